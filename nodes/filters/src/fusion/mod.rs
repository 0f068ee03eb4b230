//! A vote in which an atlas counts for more where its scan looks like the target.
//!
//! Only voxels on which the atlases disagree are weighed. The weights found at one of those also
//! vote on the others in its patch, which smooths the result (Wang et al. 2013).

mod patches;
mod weights;

use crate::label_runs::{LabelRuns, Run};
use patches::{Region, Voxel, around};
use rayon::prelude::*;
use std::collections::BTreeMap;
use voxbake_core::{Context, Grid, Kind, Result, Volume, parallel};

/// The scans that the labels belong to, on the labels' grid.
pub(crate) struct Scans<'a> {
    pub target: &'a Volume,
    pub atlases: &'a [&'a Volume],
}

#[derive(Clone, Copy)]
pub(crate) struct Fusion {
    /// Whether the atlases are weighed together, or each alone.
    pub is_joint: bool,
    /// In voxels: the radius of a patch, and how far an atlas's is moved to fit.
    pub patch: usize,
    pub search: usize,
}

pub(crate) struct Fused {
    pub labels: LabelRuns,
    /// That a voxel is not background.
    pub probability: Volume,
}

/// An atlas's weight at a voxel, and the shift at which it fits best there.
type Say = (f32, [i8; 3]);

/// Voxels between two looks at whether the run was interrupted.
const BLOCK: usize = 256;

impl Fusion {
    /// `disputed` are the voxels where the `raters` differ, in the grid's order.
    pub fn fuse(
        self,
        raters: &[LabelRuns],
        disputed: &[Voxel],
        scans: &Scans,
        cx: &Context,
    ) -> Result<Fused> {
        let grid = raters[0].grid;
        let says = self.says(&grid, disputed, scans, cx)?;
        let mut labels = raters[0]
            .paint(Kind::Labels, |label| label)?
            .data::<u32>()
            .expect("they are u32")
            .to_vec();
        let mut filled: Vec<f32> = labels.iter().map(|&label| f32::from(label != 0)).collect();
        let count = |&voxel: &Voxel| {
            let mut tally = BTreeMap::<u32, f64>::new();
            for step in around(radii(&grid, self.patch)) {
                let near = [0, 1, 2].map(|axis| voxel[axis] + step[axis]);
                let Ok(at) = disputed.binary_search_by_key(&in_order(&near), in_order) else {
                    continue;
                };
                for (rater, &(weight, shift)) in raters.iter().zip(&says[at]) {
                    let source = [0, 1, 2].map(|axis| voxel[axis] + isize::from(shift[axis]));
                    *tally.entry(rater.label_at(source)).or_default() += f64::from(weight);
                }
            }
            let empty = tally.get(&0).unwrap_or(&0.0) / tally.values().sum::<f64>();
            let winner = tally.iter().rev().max_by(|a, b| a.1.total_cmp(b.1));
            (winner.map_or(0, |own| *own.0), (1.0 - empty).clamp(0.0, 1.0) as f32)
        };
        let counted: Vec<(u32, f32)> = disputed.par_iter().map(count).collect();
        for (voxel, own) in disputed.iter().zip(counted) {
            let at = grid.offset(voxel.map(|n| n as usize));
            (labels[at], filled[at]) = own;
        }
        Ok(Fused {
            labels: LabelRuns::of(&Volume::new(grid, labels, Kind::Labels)?, "the result")?,
            probability: Volume::new(grid, filled, Kind::Intensity)?,
        })
    }

    /// Each atlas's say at each of the voxels.
    fn says(
        self,
        grid: &Grid,
        voxels: &[Voxel],
        scans: &Scans,
        cx: &Context,
    ) -> Result<Vec<Vec<Say>>> {
        let (patch, reach) = (radii(grid, self.patch), radii(grid, self.search));
        let along = |axis: usize| voxels.iter().map(move |voxel| voxel[axis]);
        let corners = [
            [0, 1, 2].map(|axis| along(axis).min().unwrap_or(0) - patch[axis] - reach[axis]),
            [0, 1, 2].map(|axis| along(axis).max().unwrap_or(0) + patch[axis] + reach[axis]),
        ];
        let target = Region::new(scans.target, corners);
        let atlases: Vec<Region> =
            scans.atlases.par_iter().map(|own| Region::new(own, corners)).collect();
        let cube = target.cube(patch);
        let width = cube.len().next_multiple_of(weights::LANES);
        let weigh = |&voxel: &Voxel| {
            let (mut own, mut errors) = (vec![0.0; width], vec![0.0; width * atlases.len()]);
            target.patch(target.offset(voxel), &cube, &mut own);
            let fit = |(atlas, errors): (&Region, &mut [f32])| {
                let shift = atlas.best_shift(voxel, reach, &cube, &own);
                atlas.patch(atlas.offset([0, 1, 2].map(|n| voxel[n] + shift[n])), &cube, errors);
                errors.iter_mut().zip(&own).for_each(|(error, own)| *error = (*error - own).abs());
                shift.map(|n| n as i8)
            };
            let shifts: Vec<_> = atlases.iter().zip(errors.chunks_mut(width)).map(fit).collect();
            let weigh = if self.is_joint { weights::jointly } else { weights::each_alone };
            let weights = weigh(&errors.chunks(width).collect::<Vec<_>>(), cube.len());
            weights.into_iter().map(|own| own as f32).zip(shifts).collect::<Vec<Say>>()
        };
        cx.begin(voxels.len().div_ceil(BLOCK));
        let blocks = parallel::try_map_blocks(voxels, BLOCK, |block| {
            cx.tick().ok().map(|()| block.iter().map(weigh).collect::<Vec<_>>())
        });
        cx.check_cancelled()?;
        Ok(blocks.into_iter().flatten().flatten().collect())
    }
}

/// The voxels of the runs that are `wanted`, in the grid's order.
pub(crate) fn voxels_of(runs: &LabelRuns, wanted: impl Fn(&Run) -> bool) -> Vec<Voxel> {
    let ([_, ny, nz], mut voxels) = (runs.grid.size(), Vec::new());
    for row in 0..ny * nz {
        for run in runs.runs[runs.in_row(row)].iter().filter(|run| wanted(run)) {
            let (j, k) = ((row % ny) as isize, (row / ny) as isize);
            voxels.extend((run.start..run.end).map(|i| [i as isize, j, k]));
        }
    }
    voxels
}

fn in_order(&[i, j, k]: &Voxel) -> Voxel {
    [k, j, i]
}

/// Along each axis that has more than one voxel.
fn radii(grid: &Grid, radius: usize) -> Voxel {
    grid.size().map(|side| if side > 1 { radius as isize } else { 0 })
}
