//! `C` numbers at each node of a grid.

use super::image::cell;
use rayon::prelude::*;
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
        let [nx, ny, nz] = self.size;
        let [(i, u), (j, v), (k, w)] = [
            cell(index[0], (nx - 1) as f32),
            cell(index[1], (ny - 1) as f32),
            cell(index[2], (nz - 1) as f32),
        ];
        let [x, y, z] =
            [usize::from(nx > 1), nx * usize::from(ny > 1), nx * ny * usize::from(nz > 1)];
        let near = &self.values[(k as usize * ny + j as usize) * nx + i as usize..][..=z + y + x];
        let lerp = |mut a: [f32; C], b: [f32; C], t: f32| {
            a.iter_mut().zip(b).for_each(|(a, b)| *a += t * (b - *a));
            a
        };
        let edge = |at: usize| lerp(near[at], near[at + x], u);
        lerp(lerp(edge(0), edge(y), v), lerp(edge(z), edge(z + y), v), w)
    }

    /// By a Gaussian with these deviations in nodes. The border repeats outwards.
    pub fn blurred(&self, sigmas: [f32; 3]) -> Self {
        let ([nx, ny, nz], all) = (self.size, self.values.as_flattened());
        let ([along_x, along_y, along_z], mut blurred) =
            (sigmas.map(half_kernel), Self::zeros(self.size));
        let (row_len, reach) = (nx * C, along_x.len() - 1);
        let scratch = || (vec![0.0; row_len * ny], vec![[0.0; C]; nx + 2 * reach]);
        blurred.values.par_chunks_mut(nx * ny).enumerate().for_each_init(
            scratch,
            |(slice, padded), (k, out)| {
                for (j, row) in slice.chunks_mut(row_len).enumerate() {
                    convolve(row, &along_z, all, |d| {
                        [k.saturating_sub(d), (k + d).min(nz - 1)].map(|k| (k * ny + j) * row_len)
                    });
                }
                for (j, out) in out.chunks_mut(nx).enumerate() {
                    convolve(padded[reach..reach + nx].as_flattened_mut(), &along_y, slice, |d| {
                        [j.saturating_sub(d), (j + d).min(ny - 1)].map(|j| j * row_len)
                    });
                    let (first, last) = (padded[reach], padded[reach + nx - 1]);
                    padded[..reach].fill(first);
                    padded[reach + nx..].fill(last);
                    convolve(out.as_flattened_mut(), &along_x, padded.as_flattened(), |d| {
                        [(reach - d) * C, (reach + d) * C]
                    });
                }
            },
        );
        blurred
    }
}

/// The weights from the centre outwards. A sampled Gaussian that narrow would have too little variance.
fn half_kernel(sigma: f32) -> Vec<f32> {
    if sigma < 0.7 {
        return vec![1.0 - sigma * sigma, sigma * sigma / 2.0];
    }
    let weights: Vec<f32> = (0..=(2.5 * sigma).round() as usize)
        .map(|d| libm::expf(-0.5 * (d as f32 / sigma).powi(2)))
        .collect();
    let total = 2.0 * weights.iter().sum::<f32>() - 1.0;
    weights.iter().map(|weight| weight / total).collect()
}

/// `starts(d)` gives where in `data` the two lines at distance `d` begin.
fn convolve(out: &mut [f32], weights: &[f32], data: &[f32], starts: impl Fn(usize) -> [usize; 2]) {
    vectorized!({
        out.iter_mut()
            .zip(&data[starts(0)[0]..])
            .for_each(|(out, value)| *out = weights[0] * value);
        for (d, &weight) in weights.iter().enumerate().skip(1) {
            let [before, after] = starts(d);
            out.iter_mut()
                .zip(data[before..].iter().zip(&data[after..]))
                .for_each(|(out, (a, b))| *out += weight * (a + b));
        }
        // Left alone, what fades away would become subnormal, and slow.
        out.iter_mut().for_each(|out| *out = if out.abs() > 1e-20 { *out } else { 0.0 });
    })
}
