//! Places where a rib is unlike the rest of itself.

pub(crate) mod oddness;
pub(crate) mod shaft;
