//! Buffers beyond the memory budget lie in scratch files, which the system pages in and out.
//!
//! This happens in the allocator, so every node works on such a buffer as on any other.

mod allocator;
mod scratch;

pub use allocator::{Paging, budget, is_paged, politely, set_budget};
pub use scratch::{choose_folder, chosen_folder, suggest_folder};
