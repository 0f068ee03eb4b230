//! How the probe slid within its own plane, from how the speckle moves.

use crate::single::chain::{self, Link};
use crate::single::speckle::{Peak, Shift, Speckle};
use nalgebra::Vector2;
use rayon::prelude::*;
use voxbake_core::kernels::plane::Plane;
use voxbake_core::statistics::quantile;

/// A frame is matched with this many before it. Scanners blend each frame with the last, which
/// hides a shift between neighbours, and frames further apart share anatomy rather than speckle.
const PARTNERS: usize = 3;
/// The wide search is on frames this many times coarser.
const COARSER: f64 = 4.0;
/// It reaches this share of the frame, across and down. Skin stops the probe from moving far down.
const WIDE_REACH: [f64; 2] = [0.12, 0.05];
/// In pixels, round the wide search's result and round no shift at all.
const NEAR_REACH: Shift = [3, 3];
/// The best correlation of unrelated frames is about this over their side in pixels.
const CHANCE_BY_SIDE: f64 = 15.0;
/// A shift that is this many pixels off the others counts half.
const OUTLIER: f64 = 2.0;
/// Rounds of weighing the shifts by how well they agree.
const ROUNDS: usize = 5;
/// The weight of standing still, which decides only where nothing was matched.
const STILLNESS: f64 = 1e-6;
/// A slide is judged over this many steps on either side.
const STEADY_STEPS: usize = 2;

/// For each frame: the shift, across and down, at which it shows what the first frame shows.
pub(crate) fn shifts(frames: &[Plane], speckle: &[Speckle]) -> Vec<[f64; 2]> {
    let count = frames.len();
    let coarse: Vec<_> =
        frames.par_iter().map(|frame| Speckle::of(&frame.coarser(COARSER))).collect();
    let wide =
        [0, 1].map(|n| (frames[0].size()[n] as f64 * WIDE_REACH[n] / COARSER).ceil() as isize);
    let chance = CHANCE_BY_SIDE / (frames[0].values.len() as f64).sqrt();
    let matched = |[from, to]: [usize; 2]| {
        let far = coarse[from].best_shift(&coarse[to], [0; 2], wide);
        let far = far.map(|peak| peak.shift.map(|part| (part * COARSER).round() as isize));
        let starts = far.filter(|&far| far != [0; 2]).into_iter().chain([[0; 2]]);
        let peaks =
            starts.filter_map(|start| speckle[from].best_shift(&speckle[to], start, NEAR_REACH));
        let best = peaks.max_by(|a, b| a.correlation.total_cmp(&b.correlation))?;
        (best.correlation > chance).then_some((from, to, best))
    };
    let pairs =
        (1..count).flat_map(|to| (to.saturating_sub(PARTNERS)..to).map(move |from| [from, to]));
    let matches: Vec<(usize, usize, Peak)> =
        pairs.collect::<Vec<_>>().into_par_iter().filter_map(matched).collect();
    let [across, down] = [0, 1].map(|axis| reconciled(count, &matches, axis));
    across.into_iter().zip(down).map(Into::into).collect()
}

/// Shortens the steps during which the probe slid. It then drags the tissue and smears the picture,
/// so the speckle changes without an advance. `depths` are in the unit of `shifts`.
pub(crate) fn without_drag(depths: &[f64], shifts: &[[f64; 2]], factor: f64) -> Vec<f64> {
    let shifts: Vec<Vector2<f64>> = shifts.iter().map(|&shift| shift.into()).collect();
    // A shake goes nowhere, so a slide counts only by what it exceeds the usual jerk.
    let jerks = shifts.windows(3).map(|three| (three[0] + three[2] - 2.0 * three[1]).norm());
    let shake = quantile(jerks, 0.5).max(0.0);
    let mut kept = vec![0.0];
    for step in 0..depths.len() - 1 {
        let near =
            step.saturating_sub(STEADY_STEPS)..(step + STEADY_STEPS + 1).min(depths.len() - 1);
        let advance: f64 = near.clone().map(|n| (depths[n + 1] - depths[n]).abs()).sum();
        let slide = ((shifts[near.end] - shifts[near.start]).norm() - shake).max(0.0);
        let drag = factor * slide / advance.max(f64::EPSILON);
        kept.push(kept[step] + (depths[step + 1] - depths[step]) / (1.0 + drag * drag));
    }
    kept
}

/// The places along one axis that most of the matches agree on.
fn reconciled(count: usize, matches: &[(usize, usize, Peak)], axis: usize) -> Vec<f64> {
    let mut places: Option<Vec<f64>> = None;
    for _ in 0..ROUNDS {
        let link = |&(from, to, peak): &(usize, usize, Peak)| {
            let difference = peak.shift[axis];
            let off = places.as_ref().map_or(0.0, |places| places[to] - places[from] - difference);
            Link { from, to, difference, weight: 1.0 / (1.0 + (off / OUTLIER).powi(2)) }
        };
        let still =
            (1..count).map(|to| Link { from: to - 1, to, difference: 0.0, weight: STILLNESS });
        places = Some(chain::solve(count, matches.iter().map(link).chain(still)));
    }
    places.unwrap_or_default()
}
