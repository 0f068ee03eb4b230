//! Where things are: maps and grids, in LPS millimetres.

pub mod displacement;
pub mod geometry;
pub mod grid;

pub mod transform;
