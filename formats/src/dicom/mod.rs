//! DICOM series as volumes. A first pass reads only headers, to choose and order the slices; a
//! second decodes each file straight into its place.
//!
//! Only geometry and pixel tags are looked at, so nothing about the patient can leave this module.

mod codecs;
mod dataset;
mod format;
mod image;
mod layout;
mod pixels;
mod series;
mod slice;

pub(crate) use format::FORMAT;
