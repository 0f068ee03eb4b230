//! Freehand ultrasound: from frames to volumes and surfaces.

mod bone;
mod boundary;
mod calibration;
mod compounding;
mod frames;
mod nodes;
mod plus;
mod ports;
mod released;

pub use compounding::mixing::Mode;
pub use nodes::attach_poses::{AttachPoses, Tracked, attach_poses};
pub use nodes::check_surface::{CheckSurface, check_surface};
pub use nodes::compound::{Compounding, Reconstruct, reconstruct};
pub use nodes::draw_frames::{DrawFrames, draw_frames};
pub use nodes::draw_surface::{DrawSurface, draw_surface};
pub use nodes::find_bone::{FindBone, FoundBone, find_bone};
pub use nodes::landmark_registration::{LandmarkRegistration, landmark_registration};
pub use nodes::nwire_calibration::{NwireCalibration, nwire_calibration};
pub use nodes::pivot_calibration::{PivotCalibration, pivot_calibration};
pub use nodes::place_sweeps::{AlignBy, PlaceSweeps, place_sweeps};
pub use nodes::probe_delay::{ProbeDelay, probe_delay};
pub use nodes::retime_sweep::{RetimeSweep, retime_sweep};
pub use nodes::stylus_points::{StylusPoints, stylus_points};
pub use nodes::track_boundary::{Echo, Estimate, FollowBoundary, Level, follow_boundary};
pub use released::{Compound, Mixing, TrackBoundary, compound, track_boundary};

pub fn register(registry: &mut voxbake_core::Registry) {
    let mut nodes = registry.of_crate(env!("VOXBAKE_CODE"));
    nodes.under("Registration");
    nodes.insert::<LandmarkRegistration>();
    nodes.under("Tracked ultrasound");
    nodes.insert::<AttachPoses>();
    nodes.insert::<CheckSurface>();
    nodes.insert::<DrawFrames>();
    nodes.insert::<DrawSurface>();
    nodes.insert::<FindBone>();
    nodes.insert::<FollowBoundary>();
    nodes.insert::<NwireCalibration>();
    nodes.insert::<PivotCalibration>();
    nodes.insert::<PlaceSweeps>();
    nodes.insert::<ProbeDelay>();
    nodes.insert::<Reconstruct>();
    nodes.insert::<RetimeSweep>();
    nodes.insert::<StylusPoints>();
}
