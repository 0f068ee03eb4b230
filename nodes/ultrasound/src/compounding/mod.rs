//! From pixels to voxels.

pub(crate) mod mixing;
pub(crate) mod splat;
pub(crate) mod sticks;
