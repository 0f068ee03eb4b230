//! One level of the pyramid: samples of the fixed image, and what the moving one holds at them.

use super::model::Change;
use rayon::prelude::*;
use std::sync::OnceLock;
use voxbake_core::kernels::sampling::slopes::{self, Reading};
use voxbake_core::random::Random;
use voxbake_core::{Affine, Grid, Scalar, Vec3, Volume, vectorized};

/// Samples that are summed together, whichever thread has them.
pub(crate) const CHUNK: usize = 1 << 13;

#[derive(Clone, Copy)]
pub(crate) struct Sample {
    /// In mm from the centre.
    pub place: [f32; 3],
    pub value: f32,
}

/// Takes a chunk's number, samples and readings.
type Visit<'a> = dyn Fn(usize, &[Sample], &[Reading]) + Sync + 'a;
/// Gives a chunk's term of a sum.
type Term<'a> = dyn Fn(&[Sample], &[Reading]) -> Change + Sync + 'a;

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
        masks: [Option<&Volume>; 2],
        count: usize,
        center: Vec3,
        seed: u64,
    ) -> Vec<Sample> {
        let grid = fixed.grid();
        let masks = masks.map(|mask| mask.map(|mask| (mask, mask.grid().to_index())));
        let sample = |(index, reading): (Vec3, Reading)| {
            let point = grid.to_world().apply(index);
            let wanted = reading[0].is_finite()
                && masks
                    .iter()
                    .flatten()
                    .all(|(mask, to_index)| is_set(mask, to_index.apply(point)));
            wanted.then(|| Sample { place: (point - center).cast().into(), value: reading[0] })
        };
        let chunk = |chunk: usize| {
            let indices = random_indices(grid, count, chunk, seed);
            let rounded: Vec<[f32; 3]> = indices.iter().map(|index| index.cast().into()).collect();
            let mut readings = vec![[0.0; 4]; indices.len()];
            slopes::read(fixed, &rounded, &mut readings);
            indices.into_iter().zip(readings).filter_map(sample).collect::<Vec<_>>()
        };
        (0..count.div_ceil(CHUNK)).into_par_iter().map(chunk).collect::<Vec<_>>().concat()
    }

    /// Fills `readings` under a map from the fixed to the moving world, and folds each chunk of them.
    pub fn read<T: Send + Sync>(
        &self,
        map: Affine,
        readings: &mut [Reading],
        fold: impl Fn(&[Sample], &[Reading]) -> T + Sync,
    ) -> Vec<T> {
        let parts: Vec<OnceLock<T>> = self.samples.chunks(CHUNK).map(|_| OnceLock::new()).collect();
        self.read_chunks(map, readings, &|chunk, samples, readings| {
            parts[chunk].get_or_init(|| fold(samples, readings));
        });
        parts.into_iter().map(|part| part.into_inner().expect("every chunk was read")).collect()
    }

    /// Not generic, so that the parallel loop is compiled once.
    fn read_chunks(&self, map: Affine, readings: &mut [Reading], visit: &Visit) {
        let under = |grid: &Grid| grid.to_index() * map * Affine::translation(self.center);
        let rows = under(self.moving.grid()).rows().map(|row| row.map(|x| x as f32));
        let mask = self.moving_mask.map(|mask| (mask, under(mask.grid())));
        let index = |&Sample { place: [x, y, z], .. }: &Sample| {
            rows.map(|[a, b, c, d]| a * x + b * y + c * z + d)
        };
        let chunks = self.samples.par_chunks(CHUNK).zip(readings.par_chunks_mut(CHUNK));
        chunks.enumerate().for_each(|(chunk, (samples, readings))| {
            slopes::read(self.moving, &samples.iter().map(index).collect::<Vec<_>>(), readings);
            if let Some((mask, to_index)) = mask {
                drop_masked(mask, to_index, samples, readings);
            }
            visit(chunk, samples, readings);
        });
    }

    /// The sum of `pull(fixed, moving) × slope × [place, 1]`, with slopes along the voxel axes.
    pub fn pull(&self, readings: &[Reading], pull: impl Fn(f32, f32) -> f32 + Sync) -> Change {
        self.sum_chunks(readings, &|samples, readings| {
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
        })
    }

    /// In order, whichever threads have the chunks. Not generic, like [`Self::read_chunks`].
    fn sum_chunks(&self, readings: &[Reading], term: &Term) -> Change {
        let chunks = self.samples.par_chunks(CHUNK).zip(readings.par_chunks(CHUNK));
        let terms: Vec<Change> =
            chunks.map(|(samples, readings)| term(samples, readings)).collect();
        terms.into_iter().sum()
    }
}

/// The continuous indices of one chunk of `count` samples.
fn random_indices(grid: &Grid, count: usize, chunk: usize, seed: u64) -> Vec<Vec3> {
    let (size @ [nx, ny, _], voxels) = (grid.size(), grid.voxel_count());
    let (stride, mut random) = (voxels as f64 / count as f64, Random::new(seed, chunk as u64));
    let index = |n: usize| {
        // One draw gives four fractions: three within the voxel, and one along the stretch.
        let bits = random.bits();
        let part = |number: u32| f64::from((bits >> (16 * number)) as u16) / 65536.0;
        let voxel = (((n as f64 + part(3)) * stride) as usize).min(voxels - 1) as u32;
        let (row, i) = (voxel / nx as u32, voxel % nx as u32);
        let voxel = [i, row % ny as u32, row / ny as u32];
        Vec3::from_fn(|axis, _| {
            (f64::from(voxel[axis]) + part(axis as u32) - 0.5).clamp(0.0, size[axis] as f64 - 1.0)
        })
    };
    (chunk * CHUNK..count.min((chunk + 1) * CHUNK)).map(index).collect()
}

/// Marks the samples that fall off a mask as outside. `to_index` leads there from their places.
fn drop_masked(mask: &Volume, to_index: Affine, samples: &[Sample], readings: &mut [Reading]) {
    for (sample, reading) in samples.iter().zip(readings) {
        if !is_set(mask, to_index.apply(sample.place.map(f64::from).into())) {
            reading[0] = f32::NAN;
        }
    }
}

fn is_set(mask: &Volume, index: Vec3) -> bool {
    let size = mask.grid().size();
    let voxel = [0, 1, 2]
        .map(|axis| if size[axis] == 1 { 0 } else { (index[axis] + 0.5).floor() as i64 as usize });
    (0..3).all(|axis| voxel[axis] < size[axis]) && mask.get(voxel).is_foreground()
}
