//! DICOM series as volumes. A first pass reads only headers, to choose and order the slices; a
//! second decodes each file straight into its place.
//!
//! Only two modules look at tags about the patient: `source`, since a SEG that we write has to repeat
//! them, and `export`, to tell patients apart.

mod character_set;
mod codecs;
mod codes;
mod colors;
mod contours;
mod dataset;
mod elements;
pub mod export;
mod format;
mod frames;
mod image;
mod jpeg_12;
mod jpeg_ls;
mod jpeg_markers;
mod lattice;
mod layout;
mod pixels;
mod plane;
mod rtstruct;
mod seg;
mod seg_writer;
mod segment_list;
mod series;
mod slice;
mod source;
mod tiles;
mod tilted;
mod traits;

pub(crate) use format::{FORMAT, read};
pub(crate) use seg_writer::PREAMBLE;
pub use seg_writer::{SegEncoding, encode_dicom_seg};
pub use source::SourceSeries;
