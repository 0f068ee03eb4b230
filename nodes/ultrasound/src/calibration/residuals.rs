//! What the calibrations share: dropping outliers, and reporting what is left.

use voxbake_core::statistics::quantile;
use voxbake_core::{Result, Table};

/// Errors this small are never outliers, in mm.
const NEGLIGIBLE: f64 = 0.05;
/// An outlier's error is over this many times the median. Less rejects more sound points too.
const OUTLIER_MEDIANS: f64 = 3.0;
/// How often the outliers are chosen afresh. A fixed count ends even if the choice alternates.
const ROUNDS: usize = 8;
/// Gross outliers inflate the median of the first fits, so this many rounds keep fewer points.
const STRICT_ROUNDS: usize = 3;
/// The share of the usual limit that holds in those rounds.
const STRICT_SHARE: f64 = 0.5;

/// The error beyond which an observation is an outlier.
pub(crate) fn outlier_limit(errors: &[f64]) -> f64 {
    (OUTLIER_MEDIANS * quantile(errors.iter().copied(), 0.5)).max(NEGLIGIBLE)
}

/// Fits again and again without the outliers. Gives the model, and the errors of what was kept.
pub(crate) fn fit_robustly<T: Copy, M>(
    observations: &[T],
    fit: impl Fn(&[T]) -> Result<M>,
    error: impl Fn(&M, &T) -> f64,
) -> Result<(M, Vec<f64>)> {
    let (mut model, mut kept) = (fit(observations)?, observations.to_vec());
    for round in 0..ROUNDS {
        let errors: Vec<f64> =
            observations.iter().map(|observation| error(&model, observation)).collect();
        let share = if round < STRICT_ROUNDS { STRICT_SHARE } else { 1.0 };
        let limit = (outlier_limit(&errors) * share).max(NEGLIGIBLE);
        kept = observations
            .iter()
            .zip(errors)
            .filter(|(_, error)| *error <= limit)
            .map(|(&kept, _)| kept)
            .collect();
        model = fit(&kept)?;
    }
    let errors = kept.iter().map(|observation| error(&model, observation)).collect();
    Ok((model, errors))
}

/// Adds the mean, RMS and greatest of the errors that were kept, and how many of `total` were not.
pub(crate) fn report(table: &mut Table, prefix: &str, errors: &[f64], total: usize) {
    let count = errors.len() as f64;
    table.add(format!("{prefix}mean_error"), errors.iter().sum::<f64>() / count, "mm");
    table.add(
        format!("{prefix}rms_error"),
        (errors.iter().map(|error| error * error).sum::<f64>() / count).sqrt(),
        "mm",
    );
    table.add(format!("{prefix}max_error"), errors.iter().copied().fold(0.0, f64::max), "mm");
    table.add(format!("{prefix}points"), count, "");
    table.add(format!("{prefix}rejected_points"), (total - errors.len()) as f64, "");
}
