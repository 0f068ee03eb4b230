//! Where things are: maps, grids and nearest-item queries, in LPS millimetres.

pub mod displacement;
pub mod geometry;
pub mod grid;
pub mod nearest;
pub mod transform;
