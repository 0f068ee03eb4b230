//! `C` numbers at each node of a grid.

use rayon::prelude::*;
use voxbake_core::kernels::gaussian;
use voxbake_core::kernels::sampling::cell;
use voxbake_core::vectorized;

pub(crate) struct Lattice<const C: usize> {
    pub size: [usize; 3],
    pub values: Vec<[f32; C]>,
}

impl<const C: usize> Lattice<C> {
    pub fn zeros(size: [usize; 3]) -> Self {
        Self { size, values: vec![[0.0; C]; size.iter().product()] }
    }

    pub fn from_fn(size: [usize; 3], value: impl Fn([usize; 3], usize) -> [f32; C] + Sync) -> Self {
        let (mut made, [nx, ny, _]) = (Self::zeros(size), size);
        made.values.par_chunks_mut(nx).enumerate().for_each(|(row, out)| {
            vectorized!(for (i, out) in out.iter_mut().enumerate() {
                *out = value([i, row % ny, row / ny], row * nx + i);
            })
        });
        made
    }

    pub fn nodes(&self) -> impl Iterator<Item = ([usize; 3], [f32; C])> {
        let [nx, ny, nz] = self.size;
        let rows = (0..nz).flat_map(move |k| (0..ny).map(move |j| (j, k)));
        rows.flat_map(move |(j, k)| (0..nx).map(move |i| [i, j, k]))
            .zip(self.values.iter().copied())
    }

    pub fn update(&mut self, change: impl Fn(usize, &mut [f32; C]) + Sync) {
        self.values
            .par_iter_mut()
            .enumerate()
            .with_min_len(4096)
            .for_each(|(at, own)| change(at, own));
    }

    pub fn mean_where_positive(&self, channels: std::ops::Range<usize>) -> f32 {
        let some = self
            .values
            .iter()
            .step_by((self.values.len() / 20_000) | 1)
            .map(|own| f64::from(own[channels.clone()].iter().sum::<f32>()));
        let (count, sum) = some
            .filter(|&own| own > 0.0)
            .fold((0.0, 0.0), |(count, sum), own| (count + 1.0, sum + own));
        (sum / f64::max(count, 1.0)) as f32
    }

    /// Trilinear, and beyond the outermost nodes as at the nearest.
    #[inline(always)]
    pub fn at(&self, index: [f32; 3]) -> [f32; C] {
        cell::branchless(self.size, &self.values, index)
    }

    /// By a Gaussian with these deviations in nodes. The border repeats outwards.
    pub fn blurred(&self, sigmas: [f32; 3]) -> Self {
        Self { size: self.size, values: gaussian::channels(self.size, &self.values, sigmas) }
    }
}
