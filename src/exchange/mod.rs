//! The nodes that pack labels with their names into a file for clinical tools.

mod dicom_seg;
mod seg_nrrd;

pub(crate) use dicom_seg::DicomSeg;
pub(crate) use seg_nrrd::SegNrrd;

use voxbake_core::node::{Port, Type};

const LABELS: Port = Port::one("volume", &[Type::VOLUME], "Labels or a mask.");
const NAMES: Port = Port::optional(
    "names",
    &[Type::TABLE],
    "`label` and `name`, and perhaps `red`, `green` and `blue`, or `color` as #rrggbb.",
);
