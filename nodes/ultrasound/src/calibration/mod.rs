//! What the calibrations look for, and how their fits are judged.

pub(crate) mod floor_line;
pub(crate) mod nwires;
pub(crate) mod residuals;
pub(crate) mod wire_dots;
