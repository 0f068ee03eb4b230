//! A volume from ultrasound sweeps that have no positions (Kvasova 2022).
//!
//! Its x is the transversal frames' columns, y their rows, and z the longitudinal frames' columns.
//! The transversal sweep advances along z and the longitudinal along x.

mod advance;
mod align_frames;
mod between;
mod chain;
mod check_sweeps;
mod crop_frames;
mod describe_sweeps;
mod flow;
mod follow_speckle;
mod fuse_sweeps;
mod joint_fit;
mod lines;
mod matching;
mod mismatches;

mod overlay_sweeps;

mod ports;
mod pose_error;
mod pose_table;
mod priors;
mod refine_frames;
mod search;
mod series;
mod slide;
mod solve_poses;
mod space_frames;
mod speckle;
mod stack_frames;
mod tracking_error;
mod withhold_tracking;

pub use align_frames::{AlignFrames, align_frames};
pub use between::Between;
pub use check_sweeps::{CheckSweeps, check_sweeps};
pub use crop_frames::{CropFrames, crop_frames};
pub use describe_sweeps::{DescribeSweeps, describe_sweeps};
pub use follow_speckle::{FollowSpeckle, follow_speckle};
pub use fuse_sweeps::{FuseSweeps, Fusion, fuse_sweeps};
pub use overlay_sweeps::{OverlaySweeps, overlay_sweeps};
pub use pose_error::{PoseError, pose_error};
pub use refine_frames::{RefineFrames, refine_frames};
pub use solve_poses::{SolvePoses, solve_poses};
pub use space_frames::{SpaceFrames, space_frames};
pub use stack_frames::{StackFrames, stack_frames};
pub use tracking_error::{TrackingError, tracking_error};
pub use withhold_tracking::{WithholdTracking, withhold_tracking};

pub fn register(registry: &mut voxbake_core::Registry) {
    let mut nodes = registry.of_crate(env!("VOXBAKE_CODE"));
    nodes.under("Untracked ultrasound");
    nodes.insert::<AlignFrames>();
    nodes.insert::<CheckSweeps>();
    nodes.insert::<CropFrames>();
    nodes.insert::<DescribeSweeps>();
    nodes.insert::<FollowSpeckle>();
    nodes.insert::<FuseSweeps>();
    nodes.insert::<OverlaySweeps>();
    nodes.insert::<PoseError>();
    nodes.insert::<RefineFrames>();
    nodes.insert::<SolvePoses>();
    nodes.insert::<SpaceFrames>();
    nodes.insert::<StackFrames>();
    nodes.insert::<TrackingError>();
    nodes.insert::<WithholdTracking>();
}
