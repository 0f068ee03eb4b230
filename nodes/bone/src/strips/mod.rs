//! Where unwound samples lie, in the scan and in the picture.

pub(crate) mod sheet;
pub(crate) mod strip;
