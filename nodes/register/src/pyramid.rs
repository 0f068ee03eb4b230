//! An image at ever coarser levels.

use crate::shrink;
use voxbake_core::{Grid, Result, Volume};

/// By default, the coarsest level's longest side has from this many voxels to twice as many. Fewer
/// reach a match from further off, but leave less to match.
const COARSEST_SIDE: usize = 24;
/// An axis of fewer voxels is not halved, so that a thin stack keeps some slices.
const LEAST_HALVED: usize = 16;
/// An axis waits if its spacing is this many times the finest: just under 2, to allow for rounding.
const ALREADY_COARSE: f64 = 1.9;

pub(crate) struct Pyramid<'a> {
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
            coarse.push(shrink(finer, factors(finer.grid()))?);
        }
        Ok(Self { whole, coarse })
    }

    /// Level 0 is the image itself.
    pub fn at(&self, level: usize) -> &Volume {
        self.coarse[..level.min(self.coarse.len())].last().unwrap_or(self.whole)
    }
}

/// Axes with finer spacing are halved first.
fn factors(grid: &Grid) -> [usize; 3] {
    let (size, spacing) = (grid.size(), grid.spacing());
    let is_long = |axis: usize| size[axis] >= LEAST_HALVED;
    let finest = (0..3)
        .filter(|&axis| is_long(axis))
        .map(|axis| spacing[axis])
        .fold(f64::INFINITY, f64::min);
    [0, 1, 2]
        .map(|axis| if is_long(axis) && spacing[axis] < ALREADY_COARSE * finest { 2 } else { 1 })
}
