//! Coarse scalar maps on a grid along the world's axes.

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
        trilinear(self.size, &self.values, (point - self.origin) / VOXEL).into()
    }

    /// A Gaussian blur, with each axis's standard deviation in mm.
    pub fn blurred(mut self, sigmas: [f64; 3]) -> Self {
        for (axis, sigma) in sigmas.into_iter().enumerate().filter(|(_, sigma)| *sigma > 0.0) {
            self.values = self.convolved(axis, &gaussian(sigma / VOXEL));
        }
        self
    }

    fn convolved(&self, axis: usize, weights: &[f32]) -> Vec<f32> {
        let ([nx, ny, _], reach) = (self.size, weights.len() / 2);
        let row = |j: usize, k: usize| &self.values[(k * ny + j) * nx..][..nx];
        let moved = |n: usize, tap: usize| (n + tap).saturating_sub(reach).min(self.size[axis] - 1);
        let mut values = vec![0.0; self.values.len()];
        parallel::chunks(&mut values, nx * ny, |k, slice| {
            let mut padded = Vec::new();
            for (j, sums) in slice.chunks_mut(nx).enumerate() {
                if axis == 0 {
                    padded.clear();
                    padded.extend((0..nx + 2 * reach).map(|i| row(j, k)[moved(i, 0)]));
                }
                for (tap, weight) in weights.iter().enumerate() {
                    let source = match axis {
                        0 => &padded[tap..],
                        1 => row(moved(j, tap), k),
                        _ => row(j, moved(k, tap)),
                    };
                    sums.iter_mut().zip(source).for_each(|(sum, value)| *sum += weight * value);
                }
            }
        });
        values
    }
}

fn gaussian(sigma: f64) -> Vec<f32> {
    let reach = (2.5 * sigma).ceil() as i32;
    let weights = (-reach..=reach).map(|n| libm::exp(-0.5 * (f64::from(n) / sigma).powi(2)));
    let total: f64 = weights.clone().sum();
    weights.map(|weight| (weight / total) as f32).collect()
}

/// The value at a fractional index, which is clamped to the grid.
#[inline]
pub(crate) fn trilinear(size: [usize; 3], values: &[f32], index: Vec3) -> f32 {
    let [x, y, z] = [0, 1, 2].map(|axis| {
        let at = index[axis].clamp(0.0, (size[axis] - 1) as f64);
        (at as usize, (at as usize + 1).min(size[axis] - 1), (at - (at as usize) as f64) as f32)
    });
    let mix = |a: f32, b: f32, share: f32| a + (b - a) * share;
    let row = |j: usize, k: usize| {
        let start = (k * size[1] + j) * size[0];
        mix(values[start + x.0], values[start + x.1], x.2)
    };
    let slice = |k: usize| mix(row(y.0, k), row(y.1, k), y.2);
    mix(slice(z.0), slice(z.1), z.2)
}
