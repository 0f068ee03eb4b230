//! Volume formats. Each reader finds an array and a placement, and shares the rest.

pub mod array;
pub(crate) mod frames;
pub mod header;
pub mod masks;
pub(crate) mod metaimage;
mod metaimage_parts;
pub mod mgh;
pub mod nifti;
mod nifti_field;
mod nifti_header;
pub mod nrrd;
mod nrrd_layers;
mod nrrd_series;
mod nrrd_space;
pub mod placement;
pub mod raw;
pub mod seg_nrrd;
mod sequence;
pub mod vectors;
pub mod vti;
pub mod vtk_grid;
