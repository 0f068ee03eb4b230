//! The formats, and how to tell them by name and by content.

use std::io::Read;
use voxbake_core::Type;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Nifti,
    MetaImage,
    Nrrd,
    Dicom,
    Raw,
    Zip,
    Png,
    Jpeg,
    Bmp,
    Tiff,
    Stl,
    Ply,
    Obj,
    Vtk,
    Glb,
    Csv,
    Markups,
    Fcsv,
    ItkTransform,
    Matrix,
    PlusXml,
    Gif,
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
    ending(".igs.mha", Format::MetaImage, &[Type::Sweep]),
    ending(".igs.nrrd", Format::Nrrd, &[Type::Sweep]),
    ending(".xml", Format::PlusXml, &[]),
    ending(".mha", Format::MetaImage, &[Type::Volume, Type::Sweep]),
    ending(".mhd", Format::MetaImage, &[Type::Volume]),
    ending(".nrrd", Format::Nrrd, &[Type::Volume, Type::Sweep]),
    ending(".nhdr", Format::Nrrd, &[Type::Volume]),
    ending(".dcm", Format::Dicom, &[]),
    ending(".raw", Format::Raw, &[]),
    ending(".zraw", Format::Raw, &[]),
    ending(".png", Format::Png, &[Type::Picture]),
    ending(".jpg", Format::Jpeg, &[]),
    ending(".jpeg", Format::Jpeg, &[]),
    ending(".bmp", Format::Bmp, &[]),
    ending(".tif", Format::Tiff, &[]),
    ending(".tiff", Format::Tiff, &[]),
    ending(".gif", Format::Gif, &[Type::Animation]),
    ending(".ply", Format::Ply, &[Type::Mesh, Type::Model]),
    ending(".stl", Format::Stl, &[Type::Mesh]),
    ending(".obj", Format::Obj, &[Type::Mesh]),
    ending(".vtk", Format::Vtk, &[Type::Mesh, Type::Armature]),
    ending(".glb", Format::Glb, &[Type::Mesh, Type::Model]),
    ending(".csv", Format::Csv, &[Type::Table, Type::Points, Type::Curves, Type::Armature]),
    ending(".zip", Format::Zip, &[Type::Model]),
    ending(".ctbl", Format::Csv, &[]),
    ending(".tsv", Format::Csv, &[]),
    ending(".mrk.json", Format::Markups, &[Type::Points, Type::Curves, Type::Armature]),
    ending(".fcsv", Format::Fcsv, &[Type::Points, Type::Curves, Type::Armature]),
    ending(".tfm", Format::ItkTransform, &[Type::Transform]),
    ending(".txt", Format::Matrix, &[Type::Transform]),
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
            Self::Nrrd => "NRRD",
            Self::Dicom => "DICOM",
            Self::Raw => "raw",
            Self::Zip => "zip",
            Self::Jpeg => "JPEG",
            Self::Bmp => "BMP",
            Self::Tiff => "TIFF",
            Self::Obj => "OBJ",
            Self::Vtk => "VTK",
            Self::Glb => "GLB",
            Self::Markups => "Slicer markups",
            Self::Fcsv => "Slicer FCSV",
            Self::ItkTransform => "ITK transform",
            Self::Matrix => "4×4 text",
            Self::PlusXml => "PLUS XML",
            Self::Gif => "GIF",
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

    pub(crate) fn is_picture(self) -> bool {
        matches!(self, Self::Png | Self::Jpeg | Self::Bmp | Self::Tiff)
    }

    /// By a signature that other formats are unlikely to have by chance.
    pub(crate) fn of_content(start: &[u8]) -> Option<Self> {
        if start.starts_with(crate::deflate::GZIP_MAGIC) {
            let mut inner = Vec::new();
            // The sample ends mid-stream, so an error is expected.
            let _ = flate2::read::MultiGzDecoder::new(start).take(548).read_to_end(&mut inner);
            return is_nifti(&inner).then_some(Self::Nifti);
        }
        let has_line = |key: &[u8]| start.split(|&b| b == b'\n').any(|line| line.starts_with(key));
        Some(match start {
            _ if start.get(128..132) == Some(b"DICM") => Self::Dicom,
            _ if is_nifti(start) => Self::Nifti,
            [b'N', b'R', b'R', b'D', b'0', ..] => Self::Nrrd,
            [b'P', b'K', 3, 4, ..] => Self::Zip,
            [0xff, 0xd8, 0xff, ..] => Self::Jpeg,
            [b'B', b'M', _, _, _, _, _, _, _, _, _, _, _, _, 12..=124, 0, 0, 0, ..] => Self::Bmp,
            [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => Self::Tiff,
            [b'g', b'l', b'T', b'F', ..] => Self::Glb,
            _ if start.starts_with(b"# vtk DataFile") => Self::Vtk,
            _ if has_line(b"#Insight Transform File") => Self::ItkTransform,
            _ if has_line(b"# Markups fiducial file") => Self::Fcsv,
            [0x89, b'P', b'N', b'G', ..] => Self::Png,
            [b'p', b'l', b'y', b'\n' | b'\r', ..] => Self::Ply,
            _ if has_line(b"NDims") => Self::MetaImage,
            _ => return None,
        })
    }

    /// For a file of `len` bytes with neither a signature nor a known name.
    pub(crate) fn guessed(start: &[u8], len: u64) -> Option<Self> {
        let text = String::from_utf8_lossy(start).replace('\0', "");
        let text = text.trim_start_matches(['\u{feff}', '\u{fffd}']).trim_start();
        let triangles =
            start.get(80..).and_then(<[u8]>::first_chunk).map(|&count| u32::from_le_bytes(count));
        Some(match text {
            _ if crate::dicom::starts_without_preamble(start) => Self::Dicom,
            _ if triangles.is_some_and(|count| 84 + 50 * u64::from(count) == len)
                || text.starts_with("solid") =>
            {
                Self::Stl
            }
            _ if text.starts_with('<')
                && (text.contains("<Plus") || text.contains("<Transform")) =>
            {
                Self::PlusXml
            }
            _ if text.starts_with('{') && text.contains("markups") => Self::Markups,
            _ if text.lines().any(|line| line.starts_with("v ")) => Self::Obj,
            _ if crate::transform::read_matrix(text).is_ok() => Self::Matrix,
            _ => return None,
        })
    }
}

fn is_nifti(start: &[u8]) -> bool {
    matches!(start.get(344..348), Some(b"n+1\0" | b"ni1\0"))
        || matches!(start.get(4..8), Some(b"n+2\0" | b"ni2\0"))
}
