//! Linear transforms: ITK's `.tfm`, and a 4×4 matrix as text. Both map a point of the output (fixed)
//! space to the input (moving) space.

pub mod itk;
pub mod matrix;
pub mod plus_xml;
