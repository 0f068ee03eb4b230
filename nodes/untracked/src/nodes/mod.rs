//! The nodes, one to a file.

pub(crate) mod align_frames;
pub(crate) mod check_sweeps;
pub(crate) mod crop_frames;
pub(crate) mod describe_sweeps;
pub(crate) mod follow_speckle;
pub(crate) mod fuse_sweeps;
pub(crate) mod overlay_sweeps;
pub(crate) mod pose_error;
pub(crate) mod refine_frames;
pub(crate) mod solve_poses;
pub(crate) mod space_frames;
pub(crate) mod stack_frames;
pub(crate) mod tracking_error;
pub(crate) mod withhold_tracking;
