//! Transforms. Each maps a point of the output (fixed) space to the input (moving) space.

pub mod field;
pub mod hdf5;
pub mod itk;
mod itk_linear;
mod itk_list;
pub mod itk_mat;
mod itk_warp;
pub mod matrix;
pub mod plus_xml;
