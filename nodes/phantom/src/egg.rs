//! The rippled egg that `freehand_scan` scans.

use std::ops::Range;
use voxbake_core::geometry::sin_cos;
use voxbake_core::{Mesh, Result, Vec3};

/// The mm from the centre between which the surface and its blur lie. Elsewhere a ball will do.
const SHELL: Range<f64> = 6.0..18.5;
/// That ball's radius in mm: any well within the shell.
const BALL: f64 = 12.0;
/// The mesh's steps from pole to pole, and round each ring. More follow the ripples closer.
const RINGS: u32 = 120;
const ROUND: u32 = 180;

/// How far inside a point lies along its radius, in mm. Far from the surface only the sign holds.
#[inline]
pub(crate) fn depth(point: Vec3) -> f64 {
    let radius = if SHELL.contains(&point.norm()) { radius(point.normalize()) } else { BALL };
    radius - point.norm()
}

/// Rings of latitude between two poles.
pub(crate) fn surface() -> Result<Mesh> {
    let vertex = |ring: u32, step: u32| {
        let ((width, z), (y, x)) = (
            sin_cos(180.0 * f64::from(ring) / f64::from(RINGS)),
            sin_cos(360.0 * f64::from(step) / f64::from(ROUND)),
        );
        let direction = Vec3::new(width * x, width * y, z);
        (direction * radius(direction)).cast::<f32>().into()
    };
    let between = (1..RINGS).flat_map(|ring| (0..ROUND).map(move |step| (ring, step)));
    let vertices = [(0, 0), (RINGS, 0)]
        .into_iter()
        .chain(between)
        .map(|(ring, step)| vertex(ring, step))
        .collect();
    let number = |ring: u32, step: u32| {
        if ring.is_multiple_of(RINGS) {
            ring / RINGS
        } else {
            2 + (ring - 1) * ROUND + step % ROUND
        }
    };
    let quad = |n: u32| {
        let [a, b, c, d] = [(0, 0), (1, 0), (1, 1), (0, 1)]
            .map(|(down, on)| number(n / ROUND + down, n % ROUND + on));
        [[a, b, c], [a, c, d]]
    };
    Mesh::new(
        vertices,
        (0..RINGS * ROUND).flat_map(quad).filter(|[a, b, c]| b != c && a != c).collect(),
    )
}

/// The egg's radius in a unit direction.
fn radius(direction: Vec3) -> f64 {
    let smooth = 1.0 / direction.component_div(&Vec3::new(13.0, 9.0, 16.0)).norm();
    smooth
        + 0.7 * sin_cos(330.0 * direction.z).0 * direction.y
        + 0.8 * sin_cos(250.0 * direction.x).1 * direction.y.abs()
}
