use crate::deform::{DeformableMetric, Deformed, Search, deform};
use crate::{Images, Model, Register, register_images};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::Positive;
use voxbake_core::{Context, Result, Scale, Table, Transform, bail};

/// Finds a smooth, invertible deformation under which `moving` best matches `fixed`.
///
/// The transform includes its affine start, and goes where one from `register` does. The table has the range of
/// its Jacobian determinant, the share of the fixed image that is `folded`, the `greatest_shift` past the affine
/// start, the `overlap`, and the mean local `correlation` after and before deforming.
/// `by_information` says which metric was used; with it, the correlation goes without its sign.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct RegisterDeformable {
    /// `local_correlation` suits scans of one kind, however they are shaded. `mutual_information`
    /// takes any relation, as between CT and MRI. `auto` takes the first, unless many edges run the
    /// other way in one scan.
    pub metric: DeformableMetric,
    /// More gives a stiffer deformation, and less follows finer detail, and noise.
    #[schemars(range(min = 0.25, max = 16))]
    pub smoothness: f64,
    /// About how fine, in mm, the last level's voxels are. By default the fixed image is halved
    /// until it has under 12 million.
    pub spacing: Option<Positive>,
    /// The rounds on a coarse level. The finest get down to a tenth.
    #[schemars(range(min = 1, max = 10000))]
    pub iterations: usize,
}

impl Default for RegisterDeformable {
    fn default() -> Self {
        Self { metric: DeformableMetric::Auto, smoothness: 1.0, spacing: None, iterations: 100 }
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
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (transform, table) = register_deformable(Images::wired(inputs)?, self, cx)?;
        Ok(vec![transform.into(), table.into()])
    }
}

/// Under this, the scans have not been matched.
const DOUBTFUL_CORRELATION: f64 = 0.55;
const DOUBTFUL_OVERLAP: f64 = 0.5;

pub fn register_deformable(
    images: Images,
    params: &RegisterDeformable,
    cx: &Context,
) -> Result<(Transform, Table)> {
    if (images.fixed.grid().size()[2] == 1) != (images.moving.grid().size()[2] == 1) {
        bail!("one image is a slice, and the other a volume"; "take a `slice` of the volume first");
    }
    let start = Register { transform: Model::Affine, ..Register::default() };
    let affine = images
        .initial
        .map_or_else(|| register_images(images, &start, cx).map(|found| found.transform), Ok)?;
    let RegisterDeformable { metric, smoothness, spacing, iterations } = *params;
    let search = Search { metric, smoothness, spacing, iterations };
    let Deformed { flow, by_information, before, after } = deform(images, affine, search, cx)?;
    let (jacobians, scale) = (flow.jacobians().values, affine.linear.determinant().abs());
    let (overlap, [before, after]) = (
        after.overlap,
        [before, after].map(|own| if by_information { own.unsigned } else { own.signed }),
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
    table.add("by_information", by_information.into(), "");
    if folded > 0.0 {
        cx.warn(format!(
            "the deformation folds in {:.3}% of the fixed image, where it has no inverse; \
             raise `smoothness`",
            100.0 * folded
        ));
    }
    if overlap < DOUBTFUL_OVERLAP {
        cx.warn(format!(
            "only {:.0}% of the fixed image meets the moving one, and the rest is a guess; \
             look at the result",
            100.0 * overlap
        ));
    }
    if after < DOUBTFUL_CORRELATION {
        cx.warn(format!(
            "the images still match poorly, with a local correlation of {after:.2}; \
             look at the result, and check the affine start"
        ));
    }
    Ok((Transform::from(affine) * flow.displacement()?.into(), table))
}
