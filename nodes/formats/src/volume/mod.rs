//! Volume formats. Each reader finds an array and a placement, and shares the rest.

mod array;
mod header;
pub mod metaimage;
pub mod nifti;
mod nifti_header;
mod placement;
