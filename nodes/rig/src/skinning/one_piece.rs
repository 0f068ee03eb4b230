//! Weights for a body that has no joints.

use crate::skinning::lattice::FULL_SHARE;
use voxbake_core::{
    Affine, Armature, Bone, Grid, Kind, Patch, Result, Vec3, Volume, Weights, buffer,
};

/// Cells along each side.
const CELLS: usize = 12;
/// The share of the bone that lies below the grid's middle, where a probe aims by default.
const BELOW: f64 = 0.15;
/// In a tall grid, which holds a whole body, the bone lies this share of its height further up.
const CHEST: f64 = 0.2;

/// The segments and weights by which all of a grid follows one upright bone, `torso`.
pub fn in_one_piece(source: &Grid) -> Result<(Volume, Weights)> {
    let (size, length) = (source.size(), source.spacing().max());
    let extent = source.bounds(Affine::identity()).extent();
    let rise = if extent.z > 2.0 * extent.xy().max() { CHEST * extent.z } else { 0.0 };
    let [head, tail] = [-BELOW, 1.0 - BELOW]
        .map(|share| (source.center() + Vec3::z() * (rise + share * length)).into());
    let armature = Armature::new(vec![Bone { name: "torso".into(), parent: None, head, tail }])?;
    let cell = size.map(|side| (side + 1).div_ceil(CELLS));
    let grid = source.window([-1; 3], cell.map(|side| side * CELLS + 1))?;
    let (label, mut labels) = (Armature::label(0), buffer::zeroed::<u8>(grid.voxel_count())?);
    for (j, k) in (1..=size[2]).flat_map(|k| (1..=size[1]).map(move |j| (j, k))) {
        labels[grid.offset([1, j, k])..][..size[0]].fill(label);
    }
    let corners = vec![[[0, FULL_SHARE], [0; 2], [0; 2], [0; 2]]; (CELLS + 1).pow(3)];
    let patches = vec![Patch { start: [0; 3], size: [CELLS + 1; 3], corners }];
    let segments = Volume::new(*source, vec![label; source.voxel_count()], Kind::Labels)?;
    Ok((
        segments,
        Weights { armature, source: *source, start: [-1; 3], grid, cell, patches, labels },
    ))
}
