//! Where the points of the probe's plane, and those beside it, were at rest.

use crate::aperture::Aperture;
use voxbake_core::{Affine, Vec3};

type Vector = [f32; 3];

/// Points of the plane that are mapped back exactly. Between them the map is taken to be linear.
#[derive(Clone, Copy)]
pub(crate) struct Stations {
    pub size: [usize; 2],
    pub to_probe: Affine,
}

pub(crate) struct RestPlane {
    width: usize,
    first: [f32; 2],
    per_mm: f32,
    /// At each station, in mm along the voxel axes: its place or NaN, the steps to the next column
    /// and row, and the unit normal.
    frames: Vec<[Vector; 4]>,
}

/// A step between neighbours that is so many times too long is a jump to another part.
const JUMP: f32 = 3.0;

impl Stations {
    pub fn new(aperture: &Aperture, spacing: f64) -> Self {
        let size =
            aperture.size.map(|pixels| (pixels as f64 * aperture.pixel / spacing) as usize + 6);
        let first = aperture.to_probe.offset - Vec3::new(2.0, 2.0, 0.0) * spacing;
        Self { size, to_probe: Affine::translation(first) * Affine::scaling(Vec3::repeat(spacing)) }
    }
}

impl RestPlane {
    /// `places` are the stations' voxel indices.
    pub fn new(stations: &Stations, places: &[Vector], voxel: Vector) -> Self {
        let ([width, _], spacing) = (stations.size, stations.to_probe.linear[(0, 0)] as f32);
        let in_mm = |at: usize| {
            places
                .get(at)
                .map_or([f32::NAN; 3], |place| [0, 1, 2].map(|axis| place[axis] * voxel[axis]))
        };
        let frame = |at: usize| {
            let own = in_mm(at);
            if own[0].is_nan() {
                return [own; 4];
            }
            let step = |stride: usize| {
                let is_sound =
                    |step: &Vector| dot(*step, *step) < (JUMP * spacing) * (JUMP * spacing);
                let forwards = Some(moved(in_mm(at + stride), own, -1.0)).filter(is_sound);
                forwards
                    .or_else(|| {
                        Some(moved(own, in_mm(at.wrapping_sub(stride)), -1.0)).filter(is_sound)
                    })
                    .unwrap_or([0.0; 3])
            };
            let (u, v) = (step(1), step(width));
            let normal =
                [u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]];
            [own, u, v, moved([0.0; 3], normal, 1.0 / dot(normal, normal).sqrt().max(1e-12))]
        };
        let first = [stations.to_probe.offset.x as f32, stations.to_probe.offset.y as f32];
        Self { width, first, per_mm: 1.0 / spacing, frames: (0..places.len()).map(frame).collect() }
    }

    /// The place at rest in mm along the voxel axes, and the plane's normal there.
    #[inline(always)]
    pub fn at(&self, point: [f32; 2]) -> Option<[Vector; 2]> {
        let [x, y] = [0, 1].map(|axis| (point[axis] - self.first[axis]) * self.per_mm);
        let [column, row] = [x, y].map(|place| (place + 0.5) as i32);
        let &[own, u, v, normal] = self
            .frames
            .get((row as usize).wrapping_mul(self.width).wrapping_add(column as usize))?;
        (!own[0].is_nan())
            .then(|| [moved(moved(own, u, x - column as f32), v, y - row as f32), normal])
    }
}

#[inline(always)]
pub(crate) fn dot(a: Vector, b: Vector) -> f32 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline(always)]
pub(crate) fn moved(from: Vector, way: Vector, times: f32) -> Vector {
    [from[0] + way[0] * times, from[1] + way[1] * times, from[2] + way[2] * times]
}
