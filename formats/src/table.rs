//! The table of formats, and telling them by name and by content.

use crate::base::format::{Ending, FileFormat, split_name};
use crate::{dicom, markups, mesh, picture, transform, volume, zarr};
use voxbake_core::node::Type;

/// Signatures and guesses are tried in this order, and the first ending that holds a type is that
/// type's usual one.
pub(crate) static FORMATS: &[&FileFormat] = &[
    &dicom::FORMAT,
    &transform::itk::FORMAT,
    &volume::nifti::FORMAT,
    &volume::metaimage::FORMAT,
    &volume::nrrd::FORMAT,
    &volume::mgh::FORMAT,
    &volume::vti::FORMAT,
    &zarr::ome::FORMAT,
    &volume::raw::FORMAT,
    &picture::jpeg::FORMAT,
    &picture::bmp::FORMAT,
    &picture::tiff::FORMAT,
    &picture::png::FORMAT,
    &picture::gif::FORMAT,
    &mesh::ply::FORMAT,
    &mesh::stl::FORMAT,
    &mesh::obj::FORMAT,
    &mesh::vtk::FORMAT,
    &mesh::vtp::FORMAT,
    &mesh::glb::FORMAT,
    &markups::csv::FORMAT,
    &mesh::archive::FORMAT,
    &markups::json::FORMAT,
    &markups::fcsv::FORMAT,
    &transform::plus_xml::FORMAT,
    &transform::itk_mat::FORMAT,
    &transform::hdf5::FORMAT,
    &transform::matrix::FORMAT,
];

/// A file name's stem and extension: `mask` and `.nii.gz`.
pub fn split_extension(name: &str) -> (&str, &str) {
    split_name(name, endings().map(|(_, ending)| ending))
}

/// Whether a name ends as some format's files do.
pub fn has_known_ending(name: &str) -> bool {
    let name = name.to_lowercase();
    endings().any(|(_, ending)| name.ends_with(ending.text))
}

/// The extension that a value is usually written with.
pub fn extension_for(value_type: Type) -> &'static str {
    extensions_for(value_type).next().unwrap_or_default()
}

/// What an input of type `declared` is known to hold, from its name alone.
pub fn type_in(name: &str, declared: Type) -> Type {
    let is_an_image = |(format, _): (&FileFormat, _)| {
        format.endings.iter().any(|ending| ending.may_hold(Type::VOLUME))
    };
    match declared == Type::TRANSFORM && by_name(name).is_some_and(is_an_image) {
        true => Type::NON_LINEAR,
        false => declared,
    }
}

pub(crate) fn extensions_for(value_type: Type) -> impl Iterator<Item = &'static str> {
    endings().filter(move |(_, ending)| ending.may_hold(value_type)).map(|(_, ending)| ending.text)
}

pub(crate) fn by_name(name: &str) -> Option<(&'static FileFormat, &'static Ending)> {
    endings().filter(|(_, ending)| ending.ends(name)).max_by_key(|(_, ending)| ending.text.len())
}

pub(crate) fn by_content(start: &[u8]) -> Option<&'static FileFormat> {
    let has_line = |mark: &str| {
        start.split(|&byte| byte == b'\n').any(|line| line.starts_with(mark.as_bytes()))
    };
    first(|format| (format.has_signature)(start))
        .or_else(|| first(|format| format.marking_line.is_some_and(has_line)))
}

pub(crate) fn first(is_it: impl Fn(&FileFormat) -> bool) -> Option<&'static FileFormat> {
    FORMATS.iter().copied().find(|format| is_it(format))
}

fn endings() -> impl Iterator<Item = (&'static FileFormat, &'static Ending)> {
    FORMATS.iter().flat_map(|&format| format.endings.iter().map(move |ending| (format, ending)))
}
