use crate::sample::{Sample, Trend};
use crate::{Evaluator, dense, global, local, smoothing};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::kernels::trees::clusters::Tree;
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::{NotNegative, Positive};
use voxbake_core::{Context, Field, FieldPart, Points, Result, Scale, Table, Vec3, bail};

/// Fits a smooth function to values at scattered points (Carr et al. 2001; Zhang 2003).
///
/// The function is a linear trend plus biharmonic terms, `-weight × distance`. Repeated points are
/// averaged. The table gives `centers`, the `smoothing` used, the `rms_residual` at the points, and
/// the `accuracy` reached: how far the function is from what its equations demand at the points,
/// of which at most 2,000 are tried.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct RbfFit {
    /// `local` blends many small fits, and is the fastest. `global` solves for one function by
    /// iteration and multipole sums. `direct` does so exactly, for up to 12,000 points.
    pub method: Solver,
    /// In mm, added to the matrix's diagonal as in SciPy: 0 interpolates, and more is smoother.
    /// By default the amount that is most likely for the data.
    pub smoothing: Option<NotNegative>,
    /// The error allowed to `global` and to `reduce`, in the values' unit. By default a thousandth
    /// of their range.
    pub accuracy: Option<Positive>,
    /// Keep only as many centres as `accuracy` needs, adding those with the worst error in rounds.
    pub reduce: bool,
    /// The column to fit. By default `value`, or the only one.
    pub column: Option<String>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Solver {
    #[default]
    Local,
    Global,
    Direct,
}

impl Node for RbfFit {
    const NAME: &str = "rbf_fit";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[Port::one("points", &[Type::POINTS], "Points with values.")];
    const OUTPUTS: &[Output] = &[
        Output::new("field", Type::FIELD, "The function, for `isosurface`."),
        Output::new("table", Type::TABLE, "How well it fits."),
    ];
    const METRICS: &[Scale] = &[
        Scale::amount("points"),
        Scale::amount("centers"),
        Scale::amount("smoothing"),
        Scale::error("accuracy"),
        Scale::error("rms_residual"),
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (field, table) = rbf_fit(inputs.get("points")?, self, cx)?;
        Ok(vec![field.into(), table.into()])
    }
}

/// The most points for `direct`, whose matrix then takes over a gigabyte.
const MAX_DIRECT: usize = 12_000;
/// Points this thin, relative to their width, count as a plane.
const FLAT: f64 = 1e-6;
/// The default accuracy, as a share of the values' range. Less takes more iterations and centres.
const DEFAULT_ACCURACY: f64 = 1e-3;
/// That range counts as at least this share of the highest value, so that nearly equal values
/// ask for nothing that rounding forbids.
const LEAST_RELATIVE_RANGE: f64 = 1e-6;
/// And as at least this, in the values' unit, for values that are all 0.
const LEAST_RANGE: f64 = 1e-12;
/// The most points at which the accuracy is measured, since each takes an exact sum.
const TRIED: usize = 2000;
/// With `reduce`, the share of the accuracy that the full fit and the reduction may each use up.
const REDUCING_SHARE: f64 = 0.5;
/// Reducing starts from about this many centres. Fewer need more rounds.
const FIRST_CENTERS: usize = 100;
/// The most points in the finest clusters that offer a centre. Fewer let a round add more.
const PATCH_POINTS: usize = 8;
/// A round is fitted this many times more accurately than asked, which leaves room between centres.
const ROUND_SAFETY: f64 = 2.0;
/// Places are rounded to this many steps a millimetre to find repeats, which no matrix tells apart.
const STEPS_PER_MM: f64 = 1e7;

pub fn rbf_fit(points: &Points, params: &RbfFit, cx: &Context) -> Result<(Field, Table)> {
    let (columns, name) =
        (points.values(), params.column.as_deref().unwrap_or("value").to_lowercase());
    let only = columns.first().filter(|_| columns.len() == 1 && params.column.is_none());
    let Some((_, values)) = columns.iter().find(|column| column.0 == name).or(only) else {
        bail!("the points have no column `{name}`"; "give them as CSV with the header `x,y,z,value`");
    };
    fit(points.positions(), values, params, cx)
}

pub fn fit(
    positions: &[[f64; 3]],
    values: &[f64],
    params: &RbfFit,
    cx: &Context,
) -> Result<(Field, Table)> {
    let (samples, conflicts) = checked_samples(positions, values, params.method, cx)?;
    let smoothing =
        params.smoothing.map_or_else(|| smoothing::likeliest(&samples, cx), |given| Ok(given.0))?;
    if conflicts > 0 && smoothing == 0.0 {
        cx.warn(format!(
            "{conflicts} points repeat another's place with a different value, and were averaged"
        ));
    }
    let accuracy = params.accuracy.map_or_else(|| default_accuracy(values), |given| given.0);
    let share = if params.reduce { REDUCING_SHARE } else { 1.0 };
    let (mut field, mut centers, missed) =
        solve(&samples, smoothing, accuracy * share, params.method, cx)?;

    let tried: Vec<usize> = (0..samples.len()).step_by(samples.len().div_ceil(TRIED)).collect();
    let places: Vec<Vec3> = tried.iter().map(|&n| samples[n].place).collect();
    let mut found = Evaluator::new(&field).exact_values(&places);
    let demanded = |(&n, &found): (&usize, &f64)| match params.method {
        Solver::Local if smoothing > 0.0 => found,
        Solver::Local => samples[n].value,
        _ => samples[n].value - smoothing / samples[n].count * field.weights[n],
    };
    let demanded: Vec<f64> = tried.iter().zip(&found).map(demanded).collect();

    if params.reduce {
        (field, centers) = reduced(&field, &samples, accuracy * share, params.method, cx)?;
        found = Evaluator::new(&field).exact_values(&places);
    }
    let reached = found.iter().zip(demanded).map(|(a, b)| (a - b).abs()).fold(missed, f64::max);
    if reached > accuracy {
        cx.warn(format!(
            "the fit reached an accuracy of {reached:.2e}, not {accuracy:.2e}; \
             more `smoothing` makes it easier"
        ));
    }
    let squares: f64 =
        tried.iter().zip(&found).map(|(&n, found)| (samples[n].value - found).powi(2)).sum();
    let mut table = Table::measurements();
    table.add("points", positions.len() as f64, "");
    table.add("centers", centers as f64, "");
    table.add("smoothing", smoothing, "mm");
    table.add("accuracy", reached, "");
    table.add("rms_residual", (squares / tried.len() as f64).sqrt(), "");
    field.data = samples.iter().map(|sample| sample.place.cast::<f32>().into()).collect();
    Ok((field, table))
}

/// What [`distinct`] gives, if `method` can fit it.
fn checked_samples(
    positions: &[[f64; 3]],
    values: &[f64],
    method: Solver,
    cx: &Context,
) -> Result<(Vec<Sample>, usize)> {
    if let Some(point) = values.iter().position(|value| !value.is_finite()) {
        bail!("point {} has no finite value", point + 1; "correct or remove it");
    }
    let (samples, conflicts) = distinct(positions, values);
    if samples.len() < 4 {
        bail!("there are only {} distinct points", samples.len(); "a fit needs at least 4");
    }
    if method == Solver::Direct && samples.len() > MAX_DIRECT {
        bail!(
            "`direct` would need {:.1} GB for {} points, and takes at most {MAX_DIRECT}",
            8e-9 * (samples.len() as f64).powi(2),
            samples.len();
            "use `method: local` or `global`"
        );
    }
    if Trend::over(samples.iter().map(|sample| sample.place), FLAT).len() < 4 {
        cx.warn("the points lie in one plane, so the function is only a guess away from it");
    }
    Ok((samples, conflicts))
}

fn default_accuracy(values: &[f64]) -> f64 {
    let [low, high] = voxbake_core::statistics::range_of(values).expect("there are finite values");
    DEFAULT_ACCURACY * (high - low).max(LEAST_RELATIVE_RANGE * high.abs()).max(LEAST_RANGE)
}

/// Gives what [`local::fit`] gives.
fn solve(
    samples: &[Sample],
    smoothing: f64,
    accuracy: f64,
    method: Solver,
    cx: &Context,
) -> Result<(Field, usize, f64)> {
    let field = match method {
        Solver::Local => return local::fit(samples, smoothing, cx),
        Solver::Global => global::fit(samples, smoothing, accuracy, FLAT, cx)?,
        Solver::Direct => {
            let (places, values, noise): (Vec<_>, Vec<_>, Vec<_>) = samples
                .iter()
                .map(|sample| (sample.place, sample.value, smoothing / sample.count))
                .collect();
            let dense::Solution { weights, trend, .. } =
                dense::solve(&places, &values, &noise, FLAT, cx)?;
            Field {
                tree: vec![FieldPart::Piece { terms: 0..places.len(), trend }],
                terms: (0..places.len() as u32).collect(),
                centers: places.into_iter().map(Into::into).collect(),
                weights,
                ..Field::default()
            }
        }
    };
    Ok((field, samples.len(), 0.0))
}

/// Interpolates `full` from as few of the samples as keep it within `accuracy` at all of them.
fn reduced(
    full: &Field,
    samples: &[Sample],
    accuracy: f64,
    method: Solver,
    cx: &Context,
) -> Result<(Field, usize)> {
    let places: Vec<Vec3> = samples.iter().map(|sample| sample.place).collect();
    let wanted = Evaluator::new(full).values(&places);
    let mut chosen: Vec<bool> =
        (0..places.len()).map(|n| n % places.len().div_ceil(FIRST_CENTERS) == 0).collect();
    // Errors come in patches, so each small cluster offers only its worst point.
    let tree = Tree::new(places.iter().copied(), PATCH_POINTS);
    loop {
        let own = (0..places.len()).filter(|&n| chosen[n]);
        let centers: Vec<Sample> = own.map(|n| Sample { value: wanted[n], ..samples[n] }).collect();
        let field = solve(&centers, 0.0, accuracy / ROUND_SAFETY, method, cx)?.0;
        let found = Evaluator::new(&field).values(&places);
        let level = (centers.len() / 2).next_power_of_two().min(tree.clusters.len().div_ceil(2));
        let worst = |cluster| {
            let free = tree
                .points_of(cluster)
                .iter()
                .map(|point| point.1 as usize)
                .filter(|&n| !chosen[n]);
            let errors =
                free.map(|n| ((found[n] - wanted[n]).abs(), n)).filter(|error| error.0 > accuracy);
            errors.max_by(|a, b| a.0.total_cmp(&b.0))
        };
        let added: Vec<_> = (level - 1..2 * level - 1).filter_map(worst).collect();
        if added.is_empty() {
            return Ok((field, centers.len()));
        }
        added.into_iter().for_each(|(_, n)| chosen[n] = true);
    }
}

/// One sample for each place, to a ten-thousandth of a micron, and how many values disagreed.
fn distinct(positions: &[[f64; 3]], values: &[f64]) -> (Vec<Sample>, usize) {
    let key = |n: u32| positions[n as usize].map(|x| (x * STEPS_PER_MM).round() as i64);
    let mut order: Vec<([i64; 3], u32)> =
        (0..positions.len() as u32).map(|n| (key(n), n)).collect();
    order.par_sort_unstable();
    let mut conflicts = 0;
    let mean = |same: &[([i64; 3], u32)]| {
        let (first, own) = (same[0].1 as usize, same.iter().map(|point| values[point.1 as usize]));
        conflicts += own.clone().filter(|&value| value != values[first]).count();
        Sample {
            place: positions[first].into(),
            value: own.sum::<f64>() / same.len() as f64,
            count: same.len() as f64,
        }
    };
    (order.chunk_by(|a, b| a.0 == b.0).map(mean).collect(), conflicts)
}
