//! Weights under which bone tissue is rigid.
//!
//! Each bone's weight is divided by the squared distance to its own tissue. So that tissue follows it
//! alone, and the flesh between two bones takes the bend. Where two patches agreed they still do.

use crate::skinning::lattice::{Lattice, corners, strongest};
use rayon::prelude::*;
use voxbake_core::{Armature, BitVolume, Influence, Result, Weights};

/// Tissue further than this many cells makes no difference.
const REACH: i32 = 4;
/// Stands in for a squared distance of 0.
const TOUCHING: f32 = 1e-4;

/// `bones` lies on the grid that was skinned.
pub fn stiffen(weights: &mut Weights, bones: BitVolume) -> Result<()> {
    let (lattice, bones) =
        (Lattice::of(weights), bones.window(weights.start, weights.grid.size())?);
    let grid = lattice.corner_grid();
    // By corner: the segments that have bone in a cell at it.
    let mut pinned = vec![Vec::<u8>::new(); grid.voxel_count()];
    for voxel in bones.indices() {
        let label = weights.labels[weights.grid.offset(voxel)];
        for corner in corners(lattice.locate(voxel.map(|index| index as f64).into()).0) {
            let own = &mut pinned[grid.offset(corner)];
            if label > 0 && !own.contains(&label) {
                own.push(label);
            }
        }
    }
    let mut steps: Vec<[i32; 3]> = (0..(2 * REACH + 1).pow(3))
        .map(|n| [0, 1, 2].map(|axis| n / (2 * REACH + 1).pow(axis) % (2 * REACH + 1) - REACH))
        .collect();
    let squared = |step: &[i32; 3]| step.iter().map(|n| n * n).sum::<i32>();
    steps.retain(|step| squared(step) < REACH * REACH);
    steps.sort_by_key(squared);
    let distance = |corner: [usize; 3], bone: u16| {
        let has_tissue = |step: &&[i32; 3]| {
            let other = [0, 1, 2].map(|axis| corner[axis].wrapping_add_signed(step[axis] as isize));
            (0..3).all(|axis| other[axis] < grid.size()[axis])
                && pinned[grid.offset(other)].contains(&Armature::label(bone.into()))
        };
        (steps.iter().find(has_tissue).map_or(REACH * REACH, squared) as f32).max(TOUCHING)
    };
    let count = weights.armature.len();
    for (segment, patch) in weights.patches.iter_mut().enumerate() {
        let (start, [nx, ny, _]) = (patch.start, patch.size);
        let sharpen = |(n, influence): (usize, &mut Influence)| {
            let (corner, mut all) = (
                [start[0] + n % nx, start[1] + n / nx % ny, start[2] + n / nx / ny],
                vec![0.0; count],
            );
            for &[bone, share] in influence.iter().filter(|pair| pair[1] > 0) {
                all[usize::from(bone)] = f32::from(share) / distance(corner, bone);
            }
            *influence = strongest(&all, segment);
        };
        patch
            .corners
            .par_iter_mut()
            .enumerate()
            .filter(|(_, influence)| influence[1][1] > 0)
            .for_each(sharpen);
    }
    Ok(())
}
