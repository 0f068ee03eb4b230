//! Where things are: maps, grids and nearest-item queries, in LPS millimetres.

pub mod geometry;
pub mod grid;
pub mod nearest;
