//! Freehand ultrasound: from frames to volumes and surfaces.

mod attach_poses;
mod band;
mod bone;
mod check_surface;
mod compound;
mod doubts;
mod draw_frames;
mod draw_surface;
mod edgels;
mod find_bone;
mod floor_line;
mod frame;
mod landmark_registration;
mod local_level;
mod mixing;
mod nwire_calibration;
mod nwires;
mod pivot_calibration;
mod placed;
mod plus;
mod ports;
mod probe_delay;
mod released;
mod residuals;
mod retime_sweep;
mod splat;
mod sticks;
mod stylus_points;
mod track_boundary;
mod tracker;
mod wire_dots;

pub use attach_poses::{AttachPoses, Tracked, attach_poses};
pub use check_surface::{CheckSurface, check_surface};
pub use compound::{Compounding, Reconstruct, reconstruct};
pub use draw_frames::{DrawFrames, draw_frames};
pub use draw_surface::{DrawSurface, draw_surface};
pub use find_bone::{FindBone, FoundBone, find_bone};
pub use landmark_registration::{LandmarkRegistration, landmark_registration};
pub use mixing::Mode;
pub use nwire_calibration::{NwireCalibration, nwire_calibration};
pub use pivot_calibration::{PivotCalibration, pivot_calibration};
pub use probe_delay::{ProbeDelay, probe_delay};
pub use released::{Compound, Mixing, TrackBoundary, compound, track_boundary};
pub use retime_sweep::{RetimeSweep, retime_sweep};
pub use stylus_points::{StylusPoints, stylus_points};
pub use track_boundary::{Echo, Estimate, FollowBoundary, Level, follow_boundary};

pub fn register(registry: &mut voxbake_core::Registry) {
    let mut nodes = registry.of_crate(env!("VOXBAKE_CODE"));
    nodes.add::<AttachPoses>();
    nodes.add::<CheckSurface>();
    nodes.add::<DrawFrames>();
    nodes.add::<DrawSurface>();
    nodes.add::<FindBone>();
    nodes.add::<FollowBoundary>();
    nodes.add::<LandmarkRegistration>();
    nodes.add::<NwireCalibration>();
    nodes.add::<PivotCalibration>();
    nodes.add::<ProbeDelay>();
    nodes.add::<Reconstruct>();
    nodes.add::<RetimeSweep>();
    nodes.add::<StylusPoints>();
}
