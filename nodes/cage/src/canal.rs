//! Finds the spinal canal: soft tissue ringed by bone, slice after slice.
//!
//! Nothing else in the trunk is such a tube, whereas dense bone may be a rod, a hip or contrast.

use crate::evidence::Evidence;
use crate::map::{Map, VOXEL};
use rayon::prelude::*;
use voxbake_core::Vec3;
use voxbake_core::geometry::sin_cos;
use voxbake_core::statistics::quantile;

/// Bone is pooled over this many mm along the spine, which closes the gaps between arches.
const POOLING: f64 = 6.0;
/// One in this many slices is searched.
const STRIDE: usize = 2;
const RAYS: usize = 12;
/// In voxels: where a ray may meet the canal's wall.
const WALL: std::ops::RangeInclusive<usize> = 3..=8;
/// In HU. The canal is denser than this, unlike the trachea or a gap in the table.
const LEAST_TISSUE: f32 = -150.0;
/// What a slice must score to lengthen the canal.
const LEAST_SCORE: f32 = 0.05;
/// The cost of a squared voxel of sideways movement between searched slices.
const STIFFNESS: f32 = 0.02;
/// The most voxels of that movement, which allows a lean of 56°.
const LONGEST_STEP: usize = 3;
/// The canal is lost where three slices within this many each way have less than this share of its
/// usual score.
const LOST_REACH: usize = 5;
const WEAK_SHARE: f64 = 0.35;
/// The mm between the points that [`find`] gives.
pub(crate) const STEP: f64 = STRIDE as f64 * VOXEL;

/// Points down the canal's middle, from its lowest to its highest, and the pooled bone.
pub(crate) fn find(evidence: &Evidence) -> (Vec<Vec3>, Map) {
    let pooled = evidence.bone.clone().blurred([0.0, 0.0, POOLING]);
    let slices: Vec<usize> = (0..pooled.size[2]).step_by(STRIDE).collect();
    let scores: Vec<Vec<f32>> =
        slices.par_iter().map(|&k| scores(&pooled, &evidence.tissue, k)).collect();
    let mut totals = scores.clone();
    let [nx, ny, _] = pooled.size;
    let best_before = |totals: &[f32], at: usize| {
        let near =
            |n: usize, side: usize| n.saturating_sub(LONGEST_STEP)..side.min(n + LONGEST_STEP + 1);
        let mut best = (0.0, None);
        for j in near(at / nx, ny) {
            for i in near(at % nx, nx) {
                let moved = i.abs_diff(at % nx).pow(2) + j.abs_diff(at / nx).pow(2);
                let total = totals[j * nx + i] - STIFFNESS * moved as f32;
                if total > best.0 {
                    best = (total, Some(j * nx + i));
                }
            }
        }
        best
    };
    let mut end = (0.0, None);
    for n in 0..totals.len() {
        let (before, rest) = totals.split_at_mut(n);
        for (at, total) in rest[0].iter_mut().enumerate().filter(|(_, total)| total.is_finite()) {
            *total += before.last().map_or(0.0, |before| best_before(before, at).0);
            if *total > end.0 {
                end = (*total, Some((n, at)));
            }
        }
    }
    let earlier =
        |&(n, at): &(usize, usize)| Some((n.checked_sub(1)?, best_before(&totals[n - 1], at).1?));
    let mut path: Vec<(usize, usize)> = std::iter::successors(end.1, earlier).collect();
    path.reverse();
    let point = |&(n, at): &(usize, usize)| {
        (pooled.position([at % nx, at / nx, slices[n]]), f64::from(scores[n][at] + LEAST_SCORE))
    };
    (longest_sound_part(&path.iter().map(point).collect::<Vec<_>>()), pooled)
}

/// A path may cross from the canal's end to the marrow of a hip. It is cut where it has no ring.
fn longest_sound_part(path: &[(Vec3, f64)]) -> Vec<Vec3> {
    let weak = WEAK_SHARE * quantile(path.iter().map(|point| point.1), 0.5);
    let is_lost = |n: usize| {
        let near = &path[n.saturating_sub(LOST_REACH)..path.len().min(n + LOST_REACH + 1)];
        path[n].1 < weak && near.iter().filter(|point| point.1 < weak).count() > 2
    };
    let marked: Vec<(Vec3, bool)> = (0..path.len()).map(|n| (path[n].0, is_lost(n))).collect();
    let longest = marked.split(|point| point.1).max_by_key(|part| part.len());
    longest.unwrap_or_default().iter().map(|point| point.0).collect()
}

/// How much like the canal each voxel of a slice is.
fn scores(pooled: &Map, tissue: &Map, k: usize) -> Vec<f32> {
    let ([nx, ny, _], reach) = (pooled.size, *WALL.end());
    let offset = |ray: usize, radius: usize| {
        let (sin, cos) = sin_cos(360.0 * ray as f64 / RAYS as f64);
        let [i, j] = [cos, sin].map(|share| (share * radius as f64).round() as isize);
        j * nx as isize + i
    };
    let walls: [Vec<isize>; RAYS] =
        std::array::from_fn(|ray| WALL.map(|radius| offset(ray, radius)).collect());
    let core: Vec<isize> = (0..RAYS).map(|ray| offset(ray, 1 + ray % 2)).collect();
    let slice = &pooled.values[k * nx * ny..][..nx * ny];
    let mut scores = vec![f32::NEG_INFINITY; nx * ny];
    for j in reach..ny.saturating_sub(reach) {
        for i in (reach..nx.saturating_sub(reach)).filter(|&i| tissue.get([i, j, k]) > -600.0) {
            let at = |offset: &isize| slice[(j * nx + i).wrapping_add_signed(*offset)];
            let inside = core.iter().map(at).sum::<f32>() / RAYS as f32;
            let mut rises =
                walls.each_ref().map(|wall| wall.iter().map(at).fold(0.0, f32::max) - inside);
            rises.sort_unstable_by(f32::total_cmp);
            // The weaker rays count most, since bone on one side is no ring.
            let ring = rises[1..RAYS * 2 / 3].iter().sum::<f32>() / (RAYS * 2 / 3 - 1) as f32;
            let is_tissue = tissue.get([i, j, k]) > LEAST_TISSUE;
            scores[j * nx + i] = if is_tissue { ring } else { 0.0 } - LEAST_SCORE;
        }
    }
    scores
}
