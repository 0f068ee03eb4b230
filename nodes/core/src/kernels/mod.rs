//! The kernels that several nodes share. Each has its one home here.
//!
//! Where a module holds more than one, it says why: released results fix the order of the arithmetic,
//! or one of them is measurably faster for its data.

pub mod gaussian;
pub mod groups;
pub mod least_squares;
pub mod plane;
pub mod pyramid;
pub mod sampling;
pub mod shortest_paths;
pub mod trees;
pub mod watershed;
