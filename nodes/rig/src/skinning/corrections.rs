//! Segments that the user has corrected.

use crate::skinning::body::Body;
use voxbake_core::{Armature, Context, Grid, Result, Volume, bail};

/// Writes them over `labels`, which lie in the body's box. Gives whether any changed.
pub(crate) fn apply(
    edited: &Volume,
    source: &Grid,
    body: &Body,
    bones: usize,
    labels: &mut [u8],
    cx: &Context,
) -> Result<bool> {
    if !edited.grid().matches(source) {
        bail!(
            "the corrected segments are not on the body's grid";
            "edit the `segments` of this scan, not those of the T-pose, and keep their geometry"
        );
    }
    let [first, last] = [0, bones - 1].map(Armature::label);
    let ([nx, ny, nz], mut changed, mut outside) = (source.size(), false, 0);
    let mut row = vec![0.0; nx];
    for (j, k) in (0..nz).flat_map(|k| (0..ny).map(move |j| (j, k))) {
        edited.voxels().read(source.offset([0, j, k]), &mut row);
        for (i, &value) in row.iter().enumerate().filter(|(_, value)| **value != 0.0) {
            let label = value as u8;
            if f64::from(label) != value || !(first..=last).contains(&label) {
                bail!(
                    "the corrected segments hold {value}, which is no bone's label";
                    "use {first} to {last}, and 0 where nothing is corrected"
                );
            }
            let voxel = [0, 1, 2].map(|axis| ([i, j, k][axis] as i64 - body.start[axis]) as usize);
            if (0..3).all(|axis| voxel[axis] < body.bits.size()[axis]) && body.bits.get(voxel) {
                changed |=
                    std::mem::replace(&mut labels[body.grid().offset(voxel)], label) != label;
            } else {
                outside += 1;
            }
        }
    }
    if outside > 0 {
        cx.warn(format!("{outside} corrected voxels lie outside the body, and are left out"));
    }
    Ok(changed)
}
