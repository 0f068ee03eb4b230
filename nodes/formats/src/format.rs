//! The formats, and how to tell them by name and by content.

use std::io::Read;
use voxbake_core::Type;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Nifti,
    MetaImage,
    Stl,
    Ply,
    Png,
    Csv,
}

/// A file name ending. A longer one stands before any that it ends with.
pub(crate) struct Ending {
    pub text: &'static str,
    pub format: Format,
    /// What can be written under it.
    pub holds: &'static [Type],
}

const fn ending(text: &'static str, format: Format, holds: &'static [Type]) -> Ending {
    Ending { text, format, holds }
}

/// The first that holds a type is that type's usual format.
pub(crate) const ENDINGS: &[Ending] = &[
    ending(".nii.gz", Format::Nifti, &[Type::Volume]),
    ending(".nii", Format::Nifti, &[Type::Volume]),
    ending(".hdr", Format::Nifti, &[]),
    ending(".hdr.gz", Format::Nifti, &[]),
    ending(".img", Format::Nifti, &[]),
    ending(".img.gz", Format::Nifti, &[]),
    ending(".mha", Format::MetaImage, &[Type::Volume]),
    ending(".mhd", Format::MetaImage, &[Type::Volume]),
    ending(".ply", Format::Ply, &[Type::Mesh]),
    ending(".stl", Format::Stl, &[Type::Mesh]),
    ending(".png", Format::Png, &[Type::Picture]),
    ending(".csv", Format::Csv, &[Type::Table]),
];

pub(crate) fn ending_of(name: &str) -> Option<&'static Ending> {
    let name = name.to_ascii_lowercase();
    ENDINGS.iter().find(|ending| name.ends_with(ending.text))
}

/// A file name's stem and extension: `mask` and `.nii.gz`.
pub fn split_extension(name: &str) -> (&str, &str) {
    let known = ending_of(name).map(|ending| name.len() - ending.text.len());
    name.split_at(known.or(name.rfind('.').filter(|&dot| dot > 0)).unwrap_or(name.len()))
}

impl Format {
    /// How many bytes [`Self::of_content`] wants.
    pub(crate) const SNIFF_LEN: u64 = 4096;

    pub fn name(self) -> &'static str {
        match self {
            Self::Nifti => "NIfTI",
            Self::MetaImage => "MetaImage",
            Self::Stl => "STL",
            Self::Ply => "PLY",
            Self::Png => "PNG",
            Self::Csv => "CSV",
        }
    }

    /// The extension that a value is usually written with.
    pub fn usual_extension(value_type: Type) -> &'static str {
        ENDINGS.iter().find(|ending| ending.holds.contains(&value_type)).map_or("", |e| e.text)
    }

    pub(crate) fn of_content(start: &[u8]) -> Option<Self> {
        if start.starts_with(crate::deflate::GZIP_MAGIC) {
            let mut inner = Vec::new();
            // The sample ends mid-stream, so an error is expected.
            let _ = flate2::read::MultiGzDecoder::new(start).take(548).read_to_end(&mut inner);
            return is_nifti(&inner).then_some(Self::Nifti);
        }
        let has_line = |key: &[u8]| start.split(|&b| b == b'\n').any(|line| line.starts_with(key));
        Some(match start {
            _ if is_nifti(start) => Self::Nifti,
            [0x89, b'P', b'N', b'G', ..] => Self::Png,
            [b'p', b'l', b'y', b'\n' | b'\r', ..] => Self::Ply,
            _ if has_line(b"NDims") => Self::MetaImage,
            _ => return None,
        })
    }
}

fn is_nifti(start: &[u8]) -> bool {
    matches!(start.get(344..348), Some(b"n+1\0" | b"ni1\0"))
        || matches!(start.get(4..8), Some(b"n+2\0" | b"ni2\0"))
}
