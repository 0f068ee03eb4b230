//! The greedy tracer, which finds ribs in the scan alone.

pub(crate) mod evidence;
pub(crate) mod follow;
pub(crate) mod greedy;
pub(crate) mod numbering;
pub(crate) mod ribs;
pub(crate) mod small_chests;
pub(crate) mod spine;
