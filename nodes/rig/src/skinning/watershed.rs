//! Hands out undecided voxels, deepest first, so that segments part where the body is narrowest.

use crate::skinning::body::Body;
use crate::skinning::lattice::runs;
use std::ops::Range;
use voxbake_core::kernels::watershed::in_place::{self, LEVELS};
use voxbake_core::{Context, Grid, Groups, Result};

pub(crate) use in_place::UNDECIDED;

/// Steps of depth in the smallest spacing. More order the flood more finely, but reach less deep.
const LEVELS_PER_VOXEL: f64 = 8.0;

pub(crate) fn flood(labels: &mut [u8], body: &Body, cx: &Context) -> Result<()> {
    let (size, spacing) = (body.grid().size(), body.grid().spacing());
    let depths = voxbake_image::distances_to_unset(&body.bits, spacing, cx)?;
    let per_mm = (LEVELS_PER_VOXEL / spacing.min()) as f32;
    let level = |voxel: usize| ((depths[voxel] * per_mm) as usize).min(LEVELS - 1);
    in_place::highest_first(labels, size, level);
    cx.check_cancelled()
}

/// Keeps only the largest connected piece of each segment.
pub(crate) fn undecide_islands(labels: &mut [u8], grid: &Grid) {
    let [nx, ny, _] = grid.size();
    let (mut all, mut row_starts) = (Vec::new(), vec![0]);
    for line in labels.chunks(nx) {
        all.extend(runs(line).filter(|run| run.1 != UNDECIDED));
        row_starts.push(all.len());
    }
    let in_row = |row: usize| row_starts[row]..row_starts[row + 1];
    let mut pieces = Groups::new(all.len());
    for row in ny..row_starts.len() - 1 {
        for earlier in [row - 1, row - ny] {
            join_touching(&all, in_row(row), in_row(earlier), &mut pieces);
        }
    }
    let (mut sizes, mut largest) = (vec![0; all.len()], [0; 256]);
    for (run, (columns, label)) in all.iter().enumerate() {
        let size = &mut sizes[pieces.of(run)];
        *size += columns.len();
        largest[usize::from(*label)] = largest[usize::from(*label)].max(*size);
    }
    for (row, line) in labels.chunks_mut(nx).enumerate() {
        for run in in_row(row) {
            let (columns, label) = all[run].clone();
            if sizes[pieces.of(run)] < largest[usize::from(label)] {
                line[columns].fill(UNDECIDED);
            }
        }
    }
}

/// Joins the runs of two neighbouring rows where they touch and have the same label.
fn join_touching(
    runs: &[(Range<usize>, u8)],
    mut own: Range<usize>,
    mut other: Range<usize>,
    pieces: &mut Groups,
) {
    while !own.is_empty() && !other.is_empty() {
        let ((a, label), (b, other_label)) = (&runs[own.start], &runs[other.start]);
        if label == other_label && a.start < b.end && b.start < a.end {
            pieces.join(own.start, other.start);
        }
        if a.end < b.end { own.start += 1 } else { other.start += 1 }
    }
}
