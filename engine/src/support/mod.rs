//! Small helpers that every stage uses.

mod lock;
pub mod paths;
pub mod rewriting;
pub(crate) mod system;
pub mod words;

pub use lock::lock;
