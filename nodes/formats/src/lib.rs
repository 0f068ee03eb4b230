//! File readers and writers: the only crate under `nodes/` that opens data files, and the only
//! place where RAS becomes LPS.

mod deflate;
mod files;
mod format;
mod mesh;
mod options;
pub mod paths;
mod picture;
mod read;
mod sheet;
mod table;
mod volume;
mod write;

pub use files::Touched;
pub use format::{Format, split_extension};
pub use options::ReadOptions;
pub use read::{Loaded, READER_VERSION, read};
pub use sheet::{Row, Sheet, decode_text};
pub use table::to_csv;
pub use write::{EncodedFile, WRITER_VERSION, encode, files_written, save};
