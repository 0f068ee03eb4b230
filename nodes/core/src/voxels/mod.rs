//! Volumes: their number types, masks of bits, sampling and statistics.

pub mod bits;
pub mod interval;
pub mod sample;
pub mod scalar;
pub mod statistics;
pub mod volume;
