//! Centerlines as polylines: from labels, and centred in their bones.

pub(crate) mod geodesic;
pub(crate) mod label_paths;
pub(crate) mod marrow;
pub(crate) mod path;
pub(crate) mod refine;
pub(crate) mod tips;
