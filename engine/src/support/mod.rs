//! Small helpers that every stage uses.

mod lock;
pub mod paths;
pub mod words;

pub use lock::lock;
