//! Moving a skinned body, and finding the way back from the pose.

pub(crate) mod back_map;
pub(crate) mod carry;
pub(crate) mod carry_mesh;
pub(crate) mod cell_runs;
pub(crate) mod collider;
pub(crate) mod cover;
pub(crate) mod deform;
pub(crate) mod key_table;
pub(crate) mod keyframes;
pub(crate) mod motion;
pub(crate) mod retouch;
pub(crate) mod twist;
pub(crate) mod warp;
