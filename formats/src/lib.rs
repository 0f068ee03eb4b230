//! File readers and writers: the only crate that opens data files, and the only place where RAS
//! becomes LPS.
//!
//! `base` lies beneath the formats, each of which is a file with a `FORMAT`. `table` lists them, and
//! `read` and `write` pick from it.

mod base;
mod dicom;
mod markups;
mod mesh;
mod picture;
mod read;
mod released;
mod series;
mod table;
mod transform;
mod unread;
mod volume;
mod write;
mod zarr;

pub use base::files::Touched;
pub use base::format::FileFormat;
pub use base::options::{InputOptions, Space};
pub use base::paths;
pub use base::revision::{Change, Revision};
pub use base::sheet::{Row, Sheet};
pub use base::text::decode_text;
pub use dicom::{SegEncoding, SourceSeries, encode_dicom_seg};
pub use markups::json::keep_curve_settings;
pub use markups::table::to_csv;
pub use read::{Opened, open};
pub use released::{
    Content, Format, Loaded, READER_VERSION, ReadOptions, WRITER_VERSION, encode, files_written,
    load, names_a_patient, read, save, usual_extension,
};
pub use table::{has_known_ending, split_extension};
pub use volume::seg_nrrd::encode_seg_nrrd;
pub use write::{EncodedFile, write};
/// For voxbake's own crates.
#[doc(hidden)]
pub use {
    dicom::export,
    table::{extension_for, type_in},
    volume::masks::names_for,
    write::{file_names, to_files},
};

/// The fingerprint of the source that every reader and writer depends on.
pub const CODE: &str = env!("VOXBAKE_CODE");
#[doc(hidden)]
pub use zarr::writer::clear_pyramid;
