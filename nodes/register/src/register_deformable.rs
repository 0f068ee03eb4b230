use crate::confidence::Verdict;
use crate::deform::{DeformableMetric, Deformed, Schedule, deform};
use crate::images::{Images, Subject};
use crate::likeness::Likeness;
use crate::linear::{self, Model, RegisterLinear, Start};
use crate::scan::Scan;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Change, Edition, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::Positive;
use voxbake_core::{Affine, Context, Result, Scale, Table, Transform, bail};

/// Finds a smooth, invertible deformation under which `moving` best matches `fixed`.
///
/// The transform includes its affine start, and goes where one from `register` does. The table has the range of
/// its Jacobian determinant, the share of the fixed image that is `folded`, the `greatest_shift` past the affine
/// start, the `overlap`, and the mean local `correlation` and `correlation_before`, which have no sign if
/// the metric has none. Both images are volumes, or both are slices.
/// `by_information` is 1 under `mutual_information`. With `robust`, `either_sign` is 1 under that and under
/// `unsigned_correlation`, and there is a `confidence` from 0 to 1. A result with less than 0.5 always gets a warning.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct RegisterDeformable {
    /// `local_correlation` suits scans of one kind, however they are shaded. `unsigned_correlation` also
    /// takes edges that run the other way, as between T1 and T2. `mutual_information` takes any relation that
    /// holds all over. `auto` takes the first for scans of one kind, and otherwise the second, or without
    /// `robust` the third.
    pub metric: DeformableMetric,
    /// Search for the affine start over all turns and shifts, leave out padding, apply the masks on every
    /// level, and fit the stiffness to the scans: softer for small ones, and stiffer across contrasts.
    pub robust: bool,
    /// More gives a stiffer deformation, and less follows finer detail, and noise.
    #[schemars(range(min = 0.25, max = 16))]
    pub smoothness: f64,
    /// About how fine, in mm, the last level's voxels are. By default the fixed image is halved
    /// until it has under 12 million.
    pub spacing: Option<Positive>,
    /// The rounds on a coarse level. A large level gets fewer, but at least a tenth as many. With `robust`,
    /// a small image gets fewer too.
    #[schemars(range(min = 1, max = 10000))]
    pub iterations: usize,
}

impl Default for RegisterDeformable {
    fn default() -> Self {
        Self {
            metric: DeformableMetric::Auto,
            smoothness: 1.0,
            spacing: None,
            iterations: 100,
            robust: false,
        }
    }
}

impl Node for RegisterDeformable {
    const NAME: &str = "register_deformable";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] =
        &["DemonsRegistration", "DiffeomorphicDemonsRegistration", "SyN", "BSpline", "Elastix"];
    const INPUTS: &[Port] = &[
        Port::one("fixed", &[Type::VOLUME], "The image that stays."),
        Port::one("moving", &[Type::VOLUME], "The image to match to it."),
        Port::optional(
            "fixed_mask",
            &[Type::VOLUME],
            "Only its nonzero part of `fixed` counts. Let it take in the organ's edge.",
        ),
        Port::optional("moving_mask", &[Type::VOLUME], "Only its nonzero part of `moving` counts."),
        Port::optional(
            "initial",
            &[Type::LINEAR],
            "The linear start. By default an affine `register` finds it.",
        ),
    ];
    const OUTPUTS: &[Output] = &[
        Output::new("transform", Type::NON_LINEAR, "From points of `fixed` to points of `moving`."),
        Output::new("table", Type::TABLE, "How it went."),
    ];
    const METRICS: &[Scale] = &[
        Scale::any("jacobian_min"),
        Scale::any("jacobian_max"),
        Scale::error("folded").within(0.0, 1.0),
        Scale::amount("greatest_shift"),
        Scale::any("overlap").within(0.0, 1.0),
        Scale::correlation("correlation"),
        Scale::any("by_information"),
        Scale::any("either_sign"),
        Scale::share("confidence"),
    ];
    const EDITIONS: &[Change] = &[Change::default(Edition::TWO, "robust", ["false", "true"])];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (transform, table) = register_deformable(Images::wired(inputs)?, self, cx)?;
        Ok(vec![transform.into(), table.into()])
    }
}

pub fn register_deformable(
    images: Images,
    params: &RegisterDeformable,
    cx: &Context,
) -> Result<(Transform, Table)> {
    if (images.fixed.grid().size()[2] == 1) != (images.moving.grid().size()[2] == 1) {
        bail!("one image is a slice, and the other a volume"; "take a `slice` of the volume first");
    }
    let search = if params.robust { robust } else { plain };
    let (affine, deformed, subjects) = search(images, params, cx)?;
    let covered = params.robust.then_some(images.fixed.grid());
    let whole = Transform::from(affine) * deformed.flow.displacement(covered)?.into();
    let mut table = describe(&deformed, affine, cx);
    let linear = Verdict::linear(&subjects, affine, || Ok(None))?;
    let verdict = linear.deformed(&subjects, &whole)?;
    let (stage, advice) = match (linear.is_doubtful(), images.initial) {
        (true, Some(_)) => ("`initial` transform", "check it, and look at the result"),
        (true, None) => (
            "affine stage",
            "check that they show the same anatomy, or give an `initial` transform",
        ),
        (false, _) => (
            "deformable stage",
            "look at the result, and check the start, the `metric` and the masks",
        ),
    };
    verdict.tell(stage, advice, cx);
    if params.robust {
        table.add("either_sign", deformed.metric.takes_either_sign().into(), "");
        table.add("confidence", verdict.confidence(), "");
    }
    Ok((whole, table))
}

/// The affine start, the deformation before it, and the images ready to be judged.
type Searched<'a> = (Affine, Deformed, [Subject<'a>; 2]);

fn plain<'a>(
    images: Images<'a>,
    params: &RegisterDeformable,
    cx: &Context,
) -> Result<Searched<'a>> {
    let (scans, start) =
        (images.plain()?, RegisterLinear { transform: Model::Affine, ..Default::default() });
    let affine = match images.initial {
        Some(initial) => initial,
        None => linear::plain(&scans, None, &start, cx)?.outcome.map,
    };
    let deformed =
        deform(scans.each_ref(), affine, params.metric, &params.schedule(&scans[0]), cx)?;
    Ok((affine, deformed, images.subjects(Some(scans))?))
}

fn robust<'a>(
    images: Images<'a>,
    params: &RegisterDeformable,
    cx: &Context,
) -> Result<Searched<'a>> {
    let subjects = images.subjects(None)?;
    let start = RegisterLinear {
        transform: Model::Affine,
        start: Start::Anywhere,
        robust: true,
        ..Default::default()
    };
    let affine = match images.initial {
        Some(initial) => initial,
        None => linear::robust(&subjects, None, &start, cx)?.outcome.map,
    };
    let likeness = Likeness::within(&subjects, &affine.into())?;
    let metric = match params.metric {
        DeformableMetric::Auto if likeness.is_one_kind() => DeformableMetric::LocalCorrelation,
        DeformableMetric::Auto => DeformableMetric::UnsignedCorrelation,
        chosen => chosen,
    };
    let schedule = params
        .schedule(&subjects[0].scan)
        .fitted_to(&subjects, metric.takes_either_sign().then_some(likeness.unsigned));
    let deformed = deform(subjects.each_ref().map(|own| &own.scan), affine, metric, &schedule, cx)?;
    Ok((affine, deformed, subjects))
}

impl RegisterDeformable {
    fn schedule<'a>(&self, fixed: &Scan) -> Schedule<'a> {
        Schedule::plain(fixed, self.spacing, self.smoothness, self.iterations)
    }
}

/// Warns if it folds.
fn describe(
    &Deformed { ref flow, metric, before, after }: &Deformed,
    affine: Affine,
    cx: &Context,
) -> Table {
    let (jacobians, scale) = (flow.jacobians().values, affine.linear.determinant().abs());
    let (overlap, [before, after]) = (
        after.overlap,
        [before, after]
            .map(|own| if metric.takes_either_sign() { own.unsigned } else { own.signed }),
    );
    let folded =
        jacobians.iter().filter(|own| own[0] <= 0.0).count() as f64 / jacobians.len() as f64;
    let shifts =
        flow.shifts.values.iter().map(|shift| shift.iter().map(|part| part * part).sum::<f32>());
    let mut table = Table::measurements();
    table.add(
        "jacobian_min",
        scale * f64::from(jacobians.iter().map(|own| own[0]).fold(f32::MAX, f32::min)),
        "",
    );
    table.add(
        "jacobian_max",
        scale * f64::from(jacobians.iter().map(|own| own[1]).fold(f32::MIN, f32::max)),
        "",
    );
    table.add("folded", folded, "");
    table.add("greatest_shift", shifts.fold(0.0, f32::max).sqrt().into(), "mm");
    table.add("overlap", overlap, "");
    table.add("correlation", after, "");
    table.add("correlation_before", before, "");
    table.add("by_information", (metric == DeformableMetric::MutualInformation).into(), "");
    if folded > 0.0 {
        cx.warn(format!(
            "the deformation folds in {:.3}% of the fixed image, where it has no inverse; \
             raise `smoothness`",
            100.0 * folded
        ));
    }
    table
}
