//! Coarse scalar maps on a grid along the world's axes.

use voxbake_core::kernels::gaussian::tap_by_tap;
use voxbake_core::kernels::sampling::cell;
use voxbake_core::{Vec3, parallel};

/// A map's voxel size in mm: a third of a thin rib.
pub(crate) const VOXEL: f64 = 2.0;

#[derive(Clone)]
pub(crate) struct Map {
    pub size: [usize; 3],
    pub origin: Vec3,
    pub values: Vec<f32>,
}

impl Map {
    pub fn from_fn(size: [usize; 3], origin: Vec3, at: impl Fn([usize; 3]) -> f32 + Sync) -> Self {
        let mut values = vec![0.0; size.iter().product()];
        parallel::chunks(&mut values, size[0] * size[1], |k, slice| {
            for (j, row) in slice.chunks_mut(size[0]).enumerate() {
                row.iter_mut().enumerate().for_each(|(i, value)| *value = at([i, j, k]));
            }
        });
        Self { size, origin, values }
    }

    pub fn get(&self, [i, j, k]: [usize; 3]) -> f32 {
        self.values[(k * self.size[1] + j) * self.size[0] + i]
    }

    pub fn position(&self, index: [usize; 3]) -> Vec3 {
        self.origin + Vec3::from(index.map(|n| n as f64)) * VOXEL
    }

    /// Interpolates, and repeats the border outside.
    pub fn at(&self, point: Vec3) -> f64 {
        cell::clamped_scalar(self.size, &self.values, (point - self.origin) / VOXEL).into()
    }

    /// A Gaussian blur, with each axis's standard deviation in mm.
    pub fn blurred(mut self, sigmas: [f64; 3]) -> Self {
        for (axis, sigma) in sigmas.into_iter().enumerate().filter(|(_, sigma)| *sigma > 0.0) {
            self.values = tap_by_tap::along(self.size, &self.values, axis, sigma / VOXEL);
        }
        self
    }
}
