//! Cutting a fetus free of what it touches.

pub(crate) mod cavity;
pub(crate) mod cord;
pub(crate) mod region;
pub(crate) mod strokes;
