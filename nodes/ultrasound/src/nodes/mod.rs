//! The nodes, one to a file.

pub(crate) mod attach_poses;
pub(crate) mod check_surface;
pub(crate) mod compound;
pub(crate) mod draw_frames;
pub(crate) mod draw_surface;
pub(crate) mod find_bone;
pub(crate) mod landmark_registration;
pub(crate) mod nwire_calibration;
pub(crate) mod pivot_calibration;
pub(crate) mod place_sweeps;
pub(crate) mod probe_delay;
pub(crate) mod retime_sweep;
pub(crate) mod stylus_points;
pub(crate) mod track_boundary;
