//! Placing the frames of a single sweep by their speckle.

pub(crate) mod advance;
pub(crate) mod chain;
pub(crate) mod slide;
pub(crate) mod speckle;
pub(crate) mod tilt;
