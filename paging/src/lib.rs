//! Buffers beyond the memory budget lie in scratch files, which the system pages in and out.
//! The memory of freed buffers is used again for the next ones.
//!
//! Both happen in the allocator, so every node works on such a buffer as on any other.

mod allocator;
mod memory;
mod pages;
mod scratch;
mod spare;

pub use allocator::{Paging, budget, is_paged, politely, recycled, set_budget};
pub use scratch::{choose_folder, chosen_folder, suggest_folder};
pub use spare::{Recycling, release_spare};
