//! The ridges of one frame that could be bone.

use super::evidence::Evidence;
use super::plane::{PIXEL, pixels_in, resampled};
use crate::frames::placed::Placed;
use voxbake_core::kernels::plane::Plane;
use voxbake_core::{Affine, Result, Vec3};

/// A fainter ridge is noise.
const LEAST_RIDGE: f32 = 0.003;
/// The top of a scan, to this many mm, shows the probe's own face and the skin.
const PROBE_FACE: f64 = 2.0;
/// From one column to the next a ridge moves by one of these rows, the first being preferred.
const STEPS: [isize; 5] = [0, 1, -1, 2, -2];
/// In columns.
pub(super) const SHORTEST: usize = 10;
/// An arc ends where the evidence falls below this share of its greatest.
const END_SHARE: f64 = 0.18;
/// Evidence and rows are averaged over this many columns to each side.
const EVIDENCE_REACH: usize = 5;
const ROW_REACH: usize = 3;
/// What a clear bone has at least. The far side of any bright thing can have the score.
const CLEAR_SCORE: f64 = 0.15;
const CLEAR_PROMINENCE: f64 = 0.07;
/// The most arcs kept of a frame.
const MOST: usize = 8;

/// A stretch of a ridge, with a point in each column.
#[derive(Clone)]
pub(crate) struct Arc {
    /// From columns and rows of [`PIXEL`] mm to the world.
    pub to_world: Affine,
    pub first_column: usize,
    pub rows: Vec<f64>,
    /// The evidence, summed over its length in mm.
    pub score: f64,
    /// The mean share of its brightness by which it outshines the tissue above.
    pub prominence: f64,
}

impl Arc {
    pub fn is_clear(&self) -> bool {
        self.score >= CLEAR_SCORE && self.prominence >= CLEAR_PROMINENCE
    }

    /// Whether most of it lies beneath another of the same frame.
    pub fn is_under(&self, other: &Self) -> bool {
        let is_under = |pixel: &Vec3| {
            let column = (pixel.x as usize).wrapping_sub(other.first_column);
            other.rows.get(column).is_some_and(|&row| row < pixel.y)
        };
        2 * self.pixels().filter(is_under).count() > self.rows.len()
    }

    pub fn pixels(&self) -> impl ExactSizeIterator<Item = Vec3> + Clone {
        self.rows
            .iter()
            .enumerate()
            .map(|(n, &row)| Vec3::new((self.first_column + n) as f64, row, 0.0))
    }

    pub fn points(&self) -> impl ExactSizeIterator<Item = Vec3> + Clone {
        self.pixels().map(|pixel| self.to_world.apply(pixel))
    }

    pub fn middle(&self) -> Vec3 {
        self.points().nth(self.rows.len() / 2).expect("an arc has points")
    }
}

/// The likeliest first.
pub(crate) fn arcs_in(
    placed: &Placed,
    pose: (usize, Affine),
    margins: &[usize],
) -> Result<Vec<Arc>> {
    let (image, scanned, to_world) = resampled(placed, pose, margins)?;
    let evidence = Evidence::of(&image)?;
    let arc = |ridge: Vec<[isize; 2]>| {
        let found: Vec<f64> = ridge.iter().map(|&[x, y]| evidence.at(x, y).into()).collect();
        let least = END_SHARE * averaged(&found, EVIDENCE_REACH).into_iter().fold(0.0, f64::max);
        let best = best_stretch(found.iter().map(|found| found - least));
        let rows: Vec<f64> = ridge.iter().map(|&[x, y]| evidence.crest(x, y)).collect();
        (best.len() >= SHORTEST).then(|| Arc {
            to_world,
            first_column: ridge[best.start][0] as usize,
            rows: averaged(&rows, ROW_REACH)[best.clone()].into(),
            prominence: ridge[best.clone()]
                .iter()
                .map(|&[x, y]| f64::from(evidence.prominence(x, y)))
                .sum::<f64>()
                / best.len() as f64,
            score: found[best].iter().sum::<f64>() * PIXEL,
        })
    };
    let mut arcs: Vec<Arc> =
        linked(&evidence.ridges, &scanned).into_iter().filter_map(arc).collect();
    arcs.sort_by(|a, b| b.score.total_cmp(&a.score));
    arcs.truncate(MOST);
    Ok(arcs)
}

/// The peaks down each column, joined across columns from the strongest outwards.
fn linked(ridges: &Plane, scanned: &[bool]) -> Vec<Vec<[isize; 2]>> {
    let [width, height] = ridges.size().map(|side| side as isize);
    let is_peak = |n: usize| {
        let at = |dy: isize| ridges.clamped(n as isize % width, n as isize / width + dy);
        let face = n.checked_sub((pixels_in(PROBE_FACE) * width) as usize);
        scanned[n]
            && face.is_some_and(|face| scanned[face])
            && ridges.values[n] > LEAST_RIDGE
            && at(0) > at(-1)
            && at(0) >= at(1)
    };
    let mut free: Vec<bool> = (0..scanned.len()).map(is_peak).collect();
    let mut peaks: Vec<usize> = (0..free.len()).filter(|&n| free[n]).collect();
    peaks.sort_by(|&a, &b| ridges.values[b].total_cmp(&ridges.values[a]));
    let mut take = |[x, y]: [isize; 2]| {
        (0..width).contains(&x)
            && (0..height).contains(&y)
            && std::mem::take(&mut free[(y * width + x) as usize])
    };
    let mut found = Vec::new();
    for start in peaks.into_iter().map(|n| [n as isize % width, n as isize / width]) {
        if !take(start) {
            continue;
        }
        let mut ridge = vec![start];
        for way in [-1, 1] {
            ridge.reverse();
            let mut last = start;
            while let Some(next) =
                STEPS.iter().map(|dy| [last[0] + way, last[1] + dy]).find(|&it| take(it))
            {
                ridge.push(next);
                last = next;
            }
        }
        found.extend((ridge.len() >= SHORTEST).then_some(ridge));
    }
    found
}

/// Over windows that narrow at the ends, so that a slope stays as it is.
fn averaged(values: &[f64], reach: usize) -> Vec<f64> {
    let mean = |n: usize| {
        let reach = reach.min(n).min(values.len() - 1 - n);
        values[n - reach..=n + reach].iter().sum::<f64>() / (2 * reach + 1) as f64
    };
    (0..values.len()).map(mean).collect()
}

/// The stretch with the greatest sum.
pub(super) fn best_stretch(gains: impl Iterator<Item = f64>) -> std::ops::Range<usize> {
    let (mut best, mut greatest, mut start, mut sum) = (0..0, 0.0, 0, 0.0);
    for (n, gain) in gains.enumerate() {
        if sum <= 0.0 {
            (start, sum) = (n, 0.0);
        }
        sum += gain;
        if sum > greatest {
            (best, greatest) = (start..n + 1, sum);
        }
    }
    best
}
