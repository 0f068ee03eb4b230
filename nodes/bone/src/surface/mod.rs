//! Where a bone's surface lies round its centerline.

pub(crate) mod cortex;
pub(crate) mod dents;
pub(crate) mod region;
pub(crate) mod section;
pub(crate) mod thick_slices;
