//! The nodes, one to a file.

pub(crate) mod bind_model;
pub(crate) mod bone_motion;
pub(crate) mod center_joints;
pub(crate) mod find_twist;
pub(crate) mod measure_body;
pub(crate) mod mend_skin;
pub(crate) mod pose;
pub(crate) mod skin;
pub(crate) mod smooth_armpits;
pub(crate) mod weight_map;
