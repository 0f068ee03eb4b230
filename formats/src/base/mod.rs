//! What lies beneath the formats: opening and hashing files, limits, options, text and numbers.

pub mod collection;
pub mod deflate;
pub mod files;
pub mod folder;
pub mod format;
pub mod frame;
pub mod frames;
pub mod options;
pub mod packing;
pub mod paths;
pub mod reader;
pub mod revision;
pub mod segments;
pub mod sheet;
pub mod stored;
pub mod stream;
pub mod text;
pub mod units;
pub mod vtk_xml;
pub mod xml;
