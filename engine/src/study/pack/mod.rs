//! A whole study in one zip file, as a Workflow Run RO-Crate.

mod archive;
mod contents;
mod description;
mod layout;
mod moving;
mod unpacking;

pub use archive::{Packed, Packing, pack};
pub(super) use unpacking::record_in;
pub use unpacking::{is_zip, unpack};
