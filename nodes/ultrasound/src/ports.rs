//! The ports that several nodes share.

use voxbake_core::node::{Port, Type};

pub(crate) const SWEEP: Port = Port::one("sweep", &[Type::SWEEP], "The tracked frames.");
pub(crate) const CALIBRATION: Port = Port::optional(
    "calibration",
    &[Type::LINEAR],
    "From a pixel's column and row to the probe. Not needed if the sweep tracks the image itself.",
);
pub(crate) const CONFIG: Port = Port::optional(
    "config",
    &[Type::TABLE],
    "A PLUS configuration, for its transforms and its `VolumeReconstruction`.",
);
pub(crate) const TRACKER: Port = Port::optional(
    "tracker",
    &[Type::SWEEP],
    "The tracking, if it was recorded apart from the frames, on the same clock.",
);
