//! File readers and writers: the only crate under `nodes/` that opens data files, and the only
//! place where RAS becomes LPS.

mod armature;
mod collection;
mod color_table;
mod deflate;
mod dicom;
mod files;
mod format;
mod frame;
mod gif;
mod markups;
mod mesh;
mod options;
pub mod paths;
mod picture;
mod plus_xml;
mod read;
mod released;
mod sequence;
mod sheet;
mod stack;
mod table;
mod text;
mod transform;
mod volume;
mod write;

pub use files::Touched;
pub use format::{Format, split_extension};
pub use markups::{Change, Revision, keep_curve_settings};
pub use options::{ReadOptions, Space};
pub use read::{Loaded, read};
pub use released::{READER_VERSION, WRITER_VERSION};
pub use sheet::{Row, Sheet};
pub use table::to_csv;
pub use text::decode_text;
pub use write::{EncodedFile, encode, files_written, save};

/// The fingerprint of the source that every reader and writer depends on.
pub const CODE: &str = env!("VOXBAKE_CODE");
