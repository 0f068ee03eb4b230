//! A rib made straight, along a line that is too smooth to follow a fracture.

use crate::lines::path::{self, Frame};
use voxbake_core::kernels::gaussian::tap_by_tap;
use voxbake_core::statistics::quantile;
use voxbake_core::{Affine, Interpolation, Sampler, Vec3, Volume};

/// A section's columns, which lie along the slices, and its rows. Each is 1 mm, as is a station.
const SIDES: [usize; 2] = [17, 19];
pub(crate) const CELLS: usize = SIDES[0] * SIDES[1];
/// In stations.
const SMOOTHING: usize = 7;
/// In HU. Lung and metal are cut off, and a square root then lets faint walls count too.
const RANGE: [f64; 2] = [-100.0, 1200.0];
/// In mm, through the slices. It calms the stripes that they leave on a sloping rib.
const BLUR: f64 = 1.2;
/// In HU: a cell begins to count as bone at the first, and counts fully from the second.
const BONE: [f64; 2] = [54.0, 126.0];
/// The same in mm from the line, beyond which lie other bones.
const NEAR: [f64; 2] = [9.0, 6.0];
/// The stations each way over which a cell must be bone, so that a lesion counts and a passing vein does not.
const STEADY: usize = 15;
/// In cells. With less bone than this, a section says little.
const LEAST_BONE: f32 = 3.0;

pub(crate) struct Shaft {
    frames: Vec<Frame>,
    /// By station, then cell.
    pub values: Vec<f32>,
    /// Each cell's share of its section's bone.
    pub weights: Vec<f32>,
}

impl Shaft {
    pub fn new(ct: &Volume, line: &[Vec3]) -> Self {
        let line = path::smoothed(&path::resampled(line, 1.0), SMOOTHING);
        let slices = ct.grid().to_index().linear.row(thickest_axis(ct)).transpose();
        let turned = |[point, first, second]: Frame| {
            let up = first * first.dot(&slices) + second * second.dot(&slices);
            let up = up.try_normalize(1e-3).unwrap_or(second);
            [point, up.cross(&first.cross(&second)), up]
        };
        let frames: Vec<Frame> = path::frames(&line).into_iter().map(turned).collect();
        let sampler = Sampler::new(ct, Affine::identity(), Interpolation::Linear);
        #[expect(clippy::manual_clamp, reason = "`clamp` would keep NaN")]
        let sample = |at: usize| sampler.at(position(&frames, at)).max(RANGE[0]).min(RANGE[1]);
        let scan: Vec<f64> = (0..frames.len() * CELLS).map(sample).collect();
        let roots: Vec<f32> = scan.iter().map(|value| (value - RANGE[0]).sqrt() as f32).collect();
        let values = tap_by_tap::along([SIDES[0], SIDES[1], frames.len()], &roots, 1, BLUR);
        Self { frames, values, weights: weights(&scan) }
    }

    pub fn len(&self) -> usize {
        self.frames.len()
    }

    /// `at` is a place in `values`.
    pub fn position(&self, at: usize) -> Vec3 {
        position(&self.frames, at)
    }
}

/// The last of several that are as thick.
fn thickest_axis(ct: &Volume) -> usize {
    let spacing = ct.grid().spacing();
    (0..3).rfind(|&axis| spacing[axis] > 0.99 * spacing.max()).unwrap_or(2)
}

fn offset(cell: usize) -> [f64; 2] {
    let place = [cell % SIDES[0], cell / SIDES[0]];
    [0, 1].map(|axis| place[axis] as f64 - (SIDES[axis] / 2) as f64)
}

fn position(frames: &[Frame], at: usize) -> Vec3 {
    let ([point, across, up], [x, y]) = (frames[at / CELLS], offset(at % CELLS));
    point + across * x + up * y
}

fn weights(scan: &[f64]) -> Vec<f32> {
    let ramp = |value: f64, [from, to]: [f64; 2]| ((value - from) / (to - from)).clamp(0.0, 1.0);
    let count = scan.len() / CELLS;
    let of_section = |station: usize| {
        let near = (station.saturating_sub(STEADY)..count.min(station + STEADY + 1)).step_by(3);
        let weight = |cell: usize| {
            let [x, y] = offset(cell);
            let usual = quantile(near.clone().map(|other| scan[other * CELLS + cell]), 0.5);
            (ramp(usual, BONE) * ramp((x * x + y * y).sqrt(), NEAR)) as f32
        };
        let weights: Vec<f32> = (0..CELLS).map(weight).collect();
        let total = weights.iter().sum::<f32>() + LEAST_BONE;
        weights.into_iter().map(move |weight| weight / total)
    };
    (0..count).flat_map(of_section).collect()
}
