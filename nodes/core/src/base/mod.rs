//! What everything else rests on: errors, a step's context, large buffers, parallel loops and seeded randomness.

pub mod buffer;
pub mod context;
pub mod error;

pub mod parallel;
pub mod random;
pub mod simd;
pub mod words;
