//! A hand holds the probe nearly still and upright, and takes nearly even steps.

use crate::frames::series::{ADVANCE, Series, facing};
use voxbake_core::kernels::least_squares::NormalEquations;

/// The deviation of the sum of a sweep's tilts, in radians: so small that it holds as a rule.
const TOTAL_TILT: f64 = 1e-4;
/// A move along the sweep has the frame's height over this as its deviation. It is only damping,
/// which keeps a frame that sees nothing where it is.
const DEPTH_DAMPING: f64 = 10.0;
/// In pixels. Keeps a step's deviation above 0 when the frames all lie in one place.
const LEAST_UNEVENNESS: f64 = 0.1;

/// The deviations to expect, in the units of `solve_poses`.
#[derive(Clone, Copy)]
pub(crate) struct Hand {
    pub shake: f64,
    pub tilt: f64,
    pub unevenness: f64,
}

/// The sweep's unknowns start at `first`: for each frame, three of shift and three of turn.
pub(crate) fn add(series: &Series, first: usize, hand: Hand, equations: &mut NormalEquations) {
    let (kind, middle, count) = (series.kind(), series.middle(), series.len());
    let (axis, height) = (ADVANCE[kind], series.size()[1] as f64);
    let shift_of = |frame: usize, n: usize| first + 6 * frame + n;
    let turn_of = |frame: usize, n: usize| shift_of(frame, n) + 3;
    let depth = |frame: usize| series.poses[frame].apply(middle)[axis];
    let step = (depth(count - 1) - depth(0)) / (count - 1) as f64;
    // No picture shows a turn of everything, so the frames' mean directions define the axes.
    for n in if kind == 0 { 2..3 } else { 0..2 } {
        let terms: Vec<_> = (0..count).map(|frame| (turn_of(frame, n), 1.0)).collect();
        equations.expect(&terms, (0..count).map(|frame| tilt(series, frame, n)).sum(), TOTAL_TILT);
    }
    for (frame, pose) in series.poses.iter().enumerate() {
        let shift = pose.apply(middle) - facing(kind) * middle;
        for n in 0..3 {
            let (turned, shifted) = ([(turn_of(frame, n), 1.0)], [(shift_of(frame, n), 1.0)]);
            equations.expect(&turned, tilt(series, frame, n), hand.tilt.to_radians());
            match n == axis {
                true => equations.expect(&shifted, 0.0, height / DEPTH_DAMPING),
                false => equations.expect(&shifted, shift[n], hand.shake * height),
            }
        }
        if frame > 0 {
            let terms = [(shift_of(frame, axis), 1.0), (shift_of(frame - 1, axis), -1.0)];
            let deviation = hand.unevenness * step.abs() + LEAST_UNEVENNESS;
            equations.expect(&terms, depth(frame) - depth(frame - 1) - step, deviation);
        }
    }
}

/// A frame's small turn from upright about a world axis, in radians.
fn tilt(series: &Series, frame: usize, axis: usize) -> f64 {
    let turn = series.poses[frame].linear * facing(series.kind()).transpose();
    let (a, b) = ((axis + 1) % 3, (axis + 2) % 3);
    (turn[(b, a)] - turn[(a, b)]) / 2.0
}
