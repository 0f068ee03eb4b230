//! Following a boundary from frame to frame.

pub(crate) mod band;
pub(crate) mod doubts;
pub(crate) mod edgels;
pub(crate) mod local_level;
pub(crate) mod tracker;
