//! Placing two sweeps by the lines in which their frames cross.

pub(crate) mod joint_fit;
pub(crate) mod lines;
pub(crate) mod mismatches;
pub(crate) mod priors;
pub(crate) mod search;
