//! A sweep's frames in their places, and bringing sweeps together.

pub(crate) mod align_sweeps;
pub(crate) mod frame;
pub(crate) mod joined;
pub(crate) mod placed;
