//! One level of the pyramid: samples of the fixed image, and what the moving one holds at them.

use crate::model::Change;
use rayon::prelude::*;
use voxbake_core::random::Random;
use voxbake_core::{Affine, Grid, Scalar, Vec3, Volume, vectorized, with_voxels};

/// Samples that are summed together, whichever thread has them.
pub(crate) const CHUNK: usize = 1 << 13;

#[derive(Clone, Copy)]
pub(crate) struct Sample {
    /// In mm from the centre.
    pub place: [f32; 3],
    pub value: f32,
}

/// The moving image's value, or NaN outside it, then its slope along each voxel axis.
pub(crate) type Reading = [f32; 4];

pub(crate) struct Level<'a> {
    pub samples: Vec<Sample>,
    pub moving: &'a Volume,
    pub moving_mask: Option<&'a Volume>,
    pub center: Vec3,
}

impl<'a> Level<'a> {
    /// One sample at a random place in each stretch of voxels: even, yet free of grid effects.
    pub fn samples(
        fixed: &Volume,
        mask: Option<&Volume>,
        count: usize,
        center: Vec3,
        seed: u64,
    ) -> Vec<Sample> {
        let (grid, size @ [nx, ny, _]) = (fixed.grid(), fixed.grid().size());
        let (stride, mask) = (
            grid.voxel_count() as f64 / count as f64,
            mask.map(|mask| (mask, mask.grid().to_index())),
        );
        let chunk = |chunk: usize| {
            let mut random = Random::new(seed, chunk as u64);
            let mut index = |n: usize| {
                let bits = random.bits();
                let part = |number: u32| f64::from((bits >> (16 * number)) as u16) / 65536.0;
                let voxel =
                    (((n as f64 + part(3)) * stride) as usize).min(grid.voxel_count() - 1) as u32;
                let (row, i) = (voxel / nx as u32, voxel % nx as u32);
                let voxel = [i, row % ny as u32, row / ny as u32];
                Vec3::from_fn(|axis, _| {
                    (f64::from(voxel[axis]) + part(axis as u32) - 0.5)
                        .clamp(0.0, size[axis] as f64 - 1.0)
                })
            };
            let indices: Vec<Vec3> =
                (chunk * CHUNK..count.min((chunk + 1) * CHUNK)).map(&mut index).collect();
            let mut readings = vec![[0.0; 4]; indices.len()];
            read(
                fixed,
                &indices.iter().map(|index| index.cast().into()).collect::<Vec<_>>(),
                &mut readings,
            );
            let sample = |(index, reading): (Vec3, Reading)| {
                let point = grid.to_world().apply(index);
                let wanted = reading[0].is_finite()
                    && mask.is_none_or(|(mask, to_index)| is_set(mask, to_index.apply(point)));
                wanted.then(|| Sample { place: (point - center).cast().into(), value: reading[0] })
            };
            indices.into_iter().zip(readings).filter_map(sample).collect::<Vec<_>>()
        };
        (0..count.div_ceil(CHUNK)).into_par_iter().map(chunk).collect::<Vec<_>>().concat()
    }

    /// Fills `readings` under a map from the fixed to the moving world, and folds each chunk of them.
    pub fn read<T: Send>(
        &self,
        map: Affine,
        readings: &mut [Reading],
        fold: impl Fn(&[Sample], &[Reading]) -> T + Sync,
    ) -> Vec<T> {
        let under = |grid: &Grid| grid.to_index() * map * Affine::translation(self.center);
        let rows = under(self.moving.grid()).rows().map(|row| row.map(|x| x as f32));
        let mask = self.moving_mask.map(|mask| (mask, under(mask.grid())));
        let chunk = |(samples, readings): (&[Sample], &mut [Reading])| {
            let index = |sample: &Sample| {
                rows.map(|[a, b, c, d]| {
                    a * sample.place[0] + b * sample.place[1] + c * sample.place[2] + d
                })
            };
            read(self.moving, &samples.iter().map(index).collect::<Vec<_>>(), readings);
            if let Some((mask, to_index)) = mask {
                for (sample, reading) in samples.iter().zip(&mut *readings) {
                    if !is_set(mask, to_index.apply(sample.place.map(f64::from).into())) {
                        reading[0] = f32::NAN;
                    }
                }
            }
            fold(samples, readings)
        };
        self.samples.par_chunks(CHUNK).zip(readings.par_chunks_mut(CHUNK)).map(chunk).collect()
    }

    /// The sum of `pull(fixed, moving) × slope × [place, 1]`, with slopes along the voxel axes.
    pub fn pull(&self, readings: &[Reading], pull: impl Fn(f32, f32) -> f32 + Sync) -> Change {
        let chunk = |(samples, readings): (&[Sample], &[Reading])| {
            let mut sums = [[0.0f64; 4]; 3];
            vectorized!(for (sample, reading) in
                samples.iter().zip(readings).filter(|(_, reading)| reading[0].is_finite())
            {
                let (amount, [x, y, z]) = (pull(sample.value, reading[0]), sample.place);
                let lever = [x, y, z, 1.0].map(f64::from);
                for (sum, slope) in sums.iter_mut().zip(&reading[1..]) {
                    *sum = std::array::from_fn(|n| sum[n] + f64::from(amount * slope) * lever[n]);
                }
            });
            Change::from_fn(|row, column| sums[row][column])
        };
        self.samples
            .par_chunks(CHUNK)
            .zip(readings.par_chunks(CHUNK))
            .map(chunk)
            .collect::<Vec<_>>()
            .into_iter()
            .sum()
    }
}

fn is_set(mask: &Volume, index: Vec3) -> bool {
    let size = mask.grid().size();
    let voxel = [0, 1, 2]
        .map(|axis| if size[axis] == 1 { 0 } else { (index[axis] + 0.5).floor() as i64 as usize });
    (0..3).all(|axis| voxel[axis] < size[axis]) && mask.get(voxel).is_foreground()
}

/// Trilinear values and their exact slopes. An axis of one voxel is ignored.
fn read(volume: &Volume, indices: &[[f32; 3]], out: &mut [Reading]) {
    fn typed<T: Scalar>(data: &[T], size: [usize; 3], indices: &[[f32; 3]], out: &mut [Reading]) {
        let strides = [1, size[0], size[0] * size[1]];
        let [x, y, z] = [0, 1, 2].map(|axis| if size[axis] > 1 { strides[axis] } else { 0 });
        // Fetching is kept apart from arithmetic, so that many cache misses are under way at once.
        for (indices, out) in indices.chunks(64).zip(out.chunks_mut(64)) {
            let (mut firsts, mut cells) = ([0; 64], [[T::default(); 8]; 64]);
            for ((index, first), out) in indices.iter().zip(&mut firsts).zip(&mut *out) {
                out[0] = 0.0;
                for axis in (0..3).filter(|&axis| size[axis] > 1) {
                    let low = (index[axis] as i32).clamp(0, size[axis] as i32 - 2);
                    out[axis + 1] = index[axis] - low as f32;
                    *first += low as usize * strides[axis];
                    out[0] = if (0.0..=1.0).contains(&out[axis + 1]) { out[0] } else { f32::NAN };
                }
            }
            for (cell, &first) in cells.iter_mut().zip(&firsts[..out.len()]) {
                let near = &data[first..=first + z + y + x];
                *cell = [
                    near[0],
                    near[x],
                    near[y],
                    near[y + x],
                    near[z],
                    near[z + x],
                    near[z + y],
                    near[z + y + x],
                ];
            }
            for (cell, out) in cells.iter().zip(out) {
                let (cell, [outside, u, v, w]) = (cell.map(T::to_f32), *out);
                let across: [f32; 4] = std::array::from_fn(|n| cell[2 * n + 1] - cell[2 * n]);
                let edges: [f32; 4] = std::array::from_fn(|n| cell[2 * n] + u * across[n]);
                let lerp = |a: f32, b: f32, t: f32| a + t * (b - a);
                let faces = [lerp(edges[0], edges[1], v), lerp(edges[2], edges[3], v)];
                *out = [
                    lerp(faces[0], faces[1], w) + outside,
                    lerp(lerp(across[0], across[1], v), lerp(across[2], across[3], v), w),
                    lerp(edges[1] - edges[0], edges[3] - edges[2], w),
                    faces[1] - faces[0],
                ];
            }
        }
    }
    out.fill([0.0; 4]);
    with_voxels!(volume.voxels(), data => typed(data, volume.grid().size(), indices, out))
}
