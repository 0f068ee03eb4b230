//! Choosing the smoothing by restricted maximum likelihood, with the kernel as a variogram and the
//! smoothing as noise.

use crate::dense;
use crate::local::FLAT;
use crate::sample::Sample;
use rayon::prelude::*;
use voxbake_core::kernels::trees::clusters::Tree;
use voxbake_core::{Context, Result, Vec3};

/// The most neighbourhoods that are judged. More steady the choice, and each costs a fit a try.
const NEIGHBOURHOODS: usize = 24;
/// The most points in one. A fit's cost grows with their cube.
const NEIGHBOURHOOD_POINTS: usize = 128;
/// Smoothings that are tried: none, then doublings. Beyond the last, a neighbourhood cannot tell
/// one from another.
const TRIES: i32 = 14;
/// The doublings count in a neighbourhood's radius over this, so that they follow the data's scale.
const UNITS_PER_RADIUS: f64 = 512.0;
/// In the values' unit squared. Keeps the logarithm finite when the trend alone fits.
const LEAST_MISFIT: f64 = 1e-18;
/// This many points or fewer show nothing, and are interpolated.
const TOO_FEW: f64 = 20.0;

/// The smoothing under which some small neighbourhoods of the data are most likely.
pub(crate) fn likeliest(samples: &[Sample], cx: &Context) -> Result<f64> {
    let tree = Tree::new(samples.iter().map(|sample| sample.place), NEIGHBOURHOOD_POINTS);
    let leaves = tree.clusters.len() / 2..tree.clusters.len();
    let chosen: Vec<usize> =
        leaves.clone().step_by(leaves.len().div_ceil(NEIGHBOURHOODS)).collect();
    let radius =
        chosen.iter().map(|&leaf| tree.clusters[leaf].radius).sum::<f64>() / chosen.len() as f64;
    let judged = |n: i32| {
        let smoothing = if n == 0 { 0.0 } else { radius * f64::from(1 << n) / UNITS_PER_RADIUS };
        Ok((cost(samples, &tree, &chosen, smoothing, cx)?, smoothing))
    };
    let costs = (0..TRIES).into_par_iter().map(judged).collect::<Result<Vec<_>>>()?;
    let size: f64 = chosen.iter().flat_map(|&leaf| tree.points_of(leaf)).count() as f64;
    let best = costs
        .iter()
        .filter(|_| size > TOO_FEW)
        .fold(costs[0], |best, &next| if next.0 < best.0 { next } else { best });
    Ok(best.1)
}

/// Minus twice the log likelihood of the samples in some leaves, up to a constant.
fn cost(
    samples: &[Sample],
    tree: &Tree,
    leaves: &[usize],
    smoothing: f64,
    cx: &Context,
) -> Result<f64> {
    let mut sums = Vec3::zeros();
    for &leaf in leaves {
        let own = tree.points_of(leaf).iter().map(|point| samples[point.1 as usize]);
        let (places, values, noise): (Vec<_>, Vec<_>, Vec<_>) =
            own.map(|sample| (sample.place, sample.value, smoothing / sample.count)).collect();
        sums += Vec3::from(dense::solve(&places, &values, &noise, FLAT, cx)?.evidence);
    }
    let [freedom, misfit, log_determinant]: [f64; 3] = sums.into();
    Ok(freedom * libm::log(misfit + LEAST_MISFIT) + log_determinant)
}
