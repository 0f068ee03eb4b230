//! Spatial trees. Both halve their items along the longest side.
//!
//! [`nearest`] bounds items of any shape by boxes, and answers which is nearest. [`clusters`] keeps
//! points in balls of even depth, which multipole sums need. Its splits fix the bytes of every fitted
//! field, so it cannot take the other's.

pub mod clusters;
pub mod nearest;
