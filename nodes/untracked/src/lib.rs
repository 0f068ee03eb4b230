//! A volume from ultrasound sweeps that have no positions (Kvasova 2022).
//!
//! Its x is the transversal frames' columns, y their rows, and z the longitudinal frames' columns.
//! The transversal sweep advances along z and the longitudinal along x.

mod crossed;
mod frames;
mod nodes;
mod ports;
mod single;

pub use frames::between::Between;
pub use nodes::align_frames::{AlignFrames, align_frames};
pub use nodes::check_sweeps::{CheckSweeps, check_sweeps};
pub use nodes::crop_frames::{CropFrames, crop_frames};
pub use nodes::describe_sweeps::{DescribeSweeps, describe_sweeps};
pub use nodes::follow_speckle::{FollowSpeckle, follow_speckle};
pub use nodes::fuse_sweeps::{FuseSweeps, Fusion, fuse_sweeps};
pub use nodes::overlay_sweeps::{OverlaySweeps, overlay_sweeps};
pub use nodes::pose_error::{PoseError, pose_error};
pub use nodes::refine_frames::{RefineFrames, refine_frames};
pub use nodes::solve_poses::{SolvePoses, solve_poses};
pub use nodes::space_frames::{SpaceFrames, space_frames};
pub use nodes::stack_frames::{StackFrames, stack_frames};
pub use nodes::tracking_error::{TrackingError, tracking_error};
pub use nodes::withhold_tracking::{WithholdTracking, withhold_tracking};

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
