//! Flooding from markers (Meyer 1994).
//!
//! [`Land`] takes any heights and connectivity, at four bytes a voxel. [`in_place`] floods a byte of
//! label a voxel where it lies, and only a body's undecided voxels. It starts from other seeds, so its
//! borders differ, and released segments depend on them.

pub mod in_place;
mod land;
mod queue;

pub use land::Land;
