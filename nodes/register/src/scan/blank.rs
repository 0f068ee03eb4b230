//! An even background, such as the zeros round a stripped brain.

use crate::lattice::Lattice;
use voxbake_core::{Volume, statistics};

/// A voxel is beside the background if a blur of this many voxels gives it this share of that.
const BESIDE: (f32, f32) = (0.6, 0.05);

/// The value that at least half of the corners have.
pub(crate) fn corner_value(volume: &Volume) -> Option<f32> {
    let size = volume.grid().size();
    let corner = |n: usize| volume.get([0, 1, 2].map(|axis| (n >> axis & 1) * (size[axis] - 1)));
    let corners: [f64; 8] = std::array::from_fn(corner);
    let is_common = |value: &f64| corners.iter().filter(|&own| own == value).count() >= 4;
    corners.into_iter().filter(is_common).min_by(f64::total_cmp).map(|value| value as f32)
}

/// Sets the background and the voxels beside it to NaN, unless nothing else would be left.
/// Its outline is bright on the same side under any contrast, and may outweigh all other edges.
pub(crate) fn clear_blank(size: [usize; 3], values: &mut [f32], blank: f32) {
    let is_blank = |_, at: usize| [f32::from(values[at] == blank)];
    let near = Lattice::from_fn(size, is_blank).blurred([BESIDE.0; 3]).values;
    let kept = |(&value, [near]): (&f32, [f32; 1])| if near > BESIDE.1 { f32::NAN } else { value };
    let kept: Vec<f32> = values.iter().zip(near).map(kept).collect();
    if !is_flat(statistics::range_of(&kept)) {
        values.copy_from_slice(&kept);
    }
}

pub(super) fn is_flat(range: Option<[f64; 2]>) -> bool {
    range.is_none_or(|[low, high]| low == high)
}
