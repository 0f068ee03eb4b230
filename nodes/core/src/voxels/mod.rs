//! Volumes: their number types, masks of bits and statistics.

pub mod bits;
pub mod interval;

pub mod scalar;
pub mod statistics;
pub mod volume;
