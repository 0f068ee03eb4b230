//! An image at ever coarser levels.

use crate::{Affine, Grid, Kind, Result, Scalar, Vec3, Volume, buffer, vectorized, with_voxels};
use rayon::prelude::*;

/// By default, the coarsest level's longest side has from this many voxels to twice as many. Fewer
/// reach a match from further off, but leave less to match.
const COARSEST_SIDE: usize = 24;
/// An axis of fewer voxels is not halved, so that a thin stack keeps some slices.
const LEAST_HALVED: usize = 16;
/// An axis waits if its spacing is this many times the finest: just under 2, to allow for rounding.
const ALREADY_COARSE: f64 = 1.9;

pub struct Pyramid<'a> {
    whole: &'a Volume,
    /// The levels after the first.
    coarse: Vec<Volume>,
}

impl<'a> Pyramid<'a> {
    pub fn default_levels(grid: &Grid) -> usize {
        let longest = grid.size().into_iter().max().unwrap_or(1);
        (longest / COARSEST_SIDE).max(1).ilog2() as usize + 1
    }

    pub fn new(whole: &'a Volume, levels: usize) -> Result<Self> {
        let mut coarse = Vec::<Volume>::new();
        while coarse.len() + 1 < levels {
            let finer = coarse.last().unwrap_or(whole);
            coarse.push(shrink(finer, next_factors(finer.grid()))?);
        }
        Ok(Self { whole, coarse })
    }

    /// Level 0 is the image itself.
    pub fn at(&self, level: usize) -> &Volume {
        self.coarse[..level.min(self.coarse.len())].last().unwrap_or(self.whole)
    }
}

/// What leads from a level on this grid to the next.
pub fn next_factors(grid: &Grid) -> [usize; 3] {
    halving(grid, LEAST_HALVED, LEAST_HALVED)
}

/// 2 for each axis that is halved next, and otherwise 1. Axes with finer spacing go first. One of
/// under `counted` voxels is not compared with the others, and one of under `least` is never halved.
pub fn halving(grid: &Grid, counted: usize, least: usize) -> [usize; 3] {
    let (size, spacing) = (grid.size(), grid.spacing());
    let compared = (0..3).filter(|&axis| size[axis] >= counted).map(|axis| spacing[axis]);
    let finest = compared.fold(f64::INFINITY, f64::min);
    [0, 1, 2].map(|axis| {
        if size[axis] >= least && spacing[axis] < ALREADY_COARSE * finest { 2 } else { 1 }
    })
}

/// The fewest rows that a thread takes. Fewer share the work better, at more cost in handing out.
const LEAST_ROWS: usize = 64;

/// The mean of each block of `factors` voxels. Voxels left over at the far sides are dropped.
pub fn shrink(volume: &Volume, factors: [usize; 3]) -> Result<Volume> {
    let from = volume.grid();
    let factors @ [fx, fy, fz] = [0, 1, 2].map(|axis| factors[axis].clamp(1, from.size()[axis]));
    let size @ [nx, ny, _] = [0, 1, 2].map(|axis| from.size()[axis] / factors[axis]);
    let sides = Vec3::from(factors.map(|factor| factor as f64));
    let to_world = from.to_world()
        * Affine::translation(sides.add_scalar(-1.0) / 2.0)
        * Affine::scaling(sides);
    let grid = Grid::new(size, to_world)?.two_dimensional(from.is_two_dimensional());
    let (mut means, scale) =
        (buffer::to_overwrite::<f32>(grid.voxel_count())?, 1.0 / (fx * fy * fz) as f32);
    let rows = means.par_chunks_mut(nx).enumerate().with_min_len(LEAST_ROWS);
    rows.for_each_init(
        || vec![0.0f32; nx * fx],
        |sums, (row, out)| {
            sums.fill(0.0);
            for n in 0..fy * fz {
                let first = from.offset([0, row % ny * fy + n % fy, row / ny * fz + n / fy]);
                with_voxels!(volume.voxels(), data => add_row(sums, &data[first..]));
            }
            average_blocks(sums, fx, scale, out);
        },
    );
    Volume::new(grid, means, Kind::Intensity)
}

#[inline]
fn add_row<T: Scalar>(sums: &mut [f32], row: &[T]) {
    vectorized!(sums.iter_mut().zip(row).for_each(|(sum, value)| *sum += value.to_f32()));
}

/// Each mean is the sum of `side` of `sums`, times `scale`.
#[inline]
fn average_blocks(sums: &[f32], side: usize, scale: f32, means: &mut [f32]) {
    vectorized!(if side == 2 {
        for (mean, [a, b]) in means.iter_mut().zip(sums.as_chunks::<2>().0) {
            *mean = (a + b) * scale;
        }
    } else {
        for (mean, block) in means.iter_mut().zip(sums.chunks(side)) {
            *mean = block.iter().sum::<f32>() * scale;
        }
    });
    // The bits of a computed NaN depend on the processor.
    means.iter_mut().filter(|mean| mean.is_nan()).for_each(|mean| *mean = f32::NAN);
}
