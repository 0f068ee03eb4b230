//! Moves a line to the middle of its bone. A wide rib has a ridge along either edge.

use crate::arcs::STEP;
use crate::line;
use crate::map::Map;
use voxbake_core::Vec3;
use voxbake_core::geometry::perpendicular;

/// In mm: the bone within this of a point draws it, more so the nearer it is.
const REACH: f64 = 10.0;
/// Samples each way across the line.
const SAMPLES: i32 = 5;
const ROUNDS: usize = 3;
/// Rounds of smoothing after each.
const SMOOTHING: usize = 4;

pub(crate) fn centered(points: &[Vec3], bone: &Map) -> Vec<Vec3> {
    let mut points = points.to_vec();
    for _ in 0..ROUNDS {
        let moved: Vec<Vec3> = (0..points.len()).map(|n| middle(&points, n, bone)).collect();
        points = line::smoothed(&moved, SMOOTHING);
    }
    line::resampled(&points, STEP)
}

fn middle(points: &[Vec3], n: usize, bone: &Map) -> Vec3 {
    let along = line::tangent(points, n, 4);
    let first = perpendicular(along) * REACH / f64::from(SAMPLES);
    let second = along.cross(&first);
    let (mut moment, mut mass) = (Vec3::zeros(), f64::MIN_POSITIVE);
    for (a, b) in (-SAMPLES..=SAMPLES).flat_map(|a| (-SAMPLES..=SAMPLES).map(move |b| (a, b))) {
        let offset = first * f64::from(a) + second * f64::from(b);
        let nearness = (1.0 - offset.norm_squared() / (REACH * REACH)).max(0.0);
        let weight = nearness * nearness * bone.at(points[n] + offset);
        (moment, mass) = (moment + offset * weight, mass + weight);
    }
    points[n] + moment / mass
}
