//! voxbake's content-addressed store. It knows bytes and hashes, and nothing about images.
//!
//! Every file is written under a temporary name and renamed, and carries a checksum that covers
//! its own name. A reader therefore sees a whole entry or a miss, with no locks, even when
//! processes on several hosts share the folder.

mod blob;
mod maintain;
mod sharing;
mod stamp;
mod store;
#[cfg(windows)]
mod windows;

pub use blake3::Hash;
pub use blob::{Blob, hash_parts};
pub use maintain::{Checked, Collected, Usage};
pub use stamp::Stamp;
pub use store::{Area, Store};
