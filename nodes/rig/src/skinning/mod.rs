//! Deciding which bone each voxel follows, and how much.

pub(crate) mod body;
pub(crate) mod corrections;
pub(crate) mod geodesic;
pub(crate) mod girth;
pub(crate) mod girth_fit;
pub(crate) mod heat;
pub(crate) mod joint_blend;
pub(crate) mod lattice;
pub(crate) mod one_piece;
pub(crate) mod stiffen;
pub(crate) mod thickness;
pub(crate) mod watershed;
