//! Whether an image's voxels are displacements, and in which space.

use super::header::Header;
use super::nifti_header::NiftiHeader;
use super::{metaimage, nifti, nrrd};
use crate::base::format::FileFormat;
use crate::base::options::Space;
use crate::base::reader::Reader;
use ::nifti::Intent;
use std::io::Read;
use std::ops::RangeInclusive;
use voxbake_core::{Result, bail};

/// FNIRT's fields and coefficients, and TOPUP's.
const FSL_INTENTS: RangeInclusive<i32> = 2006..=2018;
/// The intent names under which NiftyReg and SPM store positions, velocities or control points.
const FOREIGN_NAMES: [(&[u8], &str); 2] = [(b"NREG_TRANS\0", "NiftyReg"), (b"Mapping\0", "SPM")];
/// Where the intent's name is, in versions 1 and 2.
const NAME_OFFSETS: [usize; 2] = [328, 508];
const NIFTI_2_HEADER_LEN: u64 = 540;
const FSL_HINT: &str = "convert a warp of FSL with: wb_command -convert-warpfield -from-fnirt warp.nii.gz \
    moving.nii.gz -to-itk out.nii.gz";

pub(crate) struct Vectors {
    /// Components: 2 or 3.
    pub count: usize,
    pub space: Space,
}

/// `None` if `format` is not one that holds fields. The option `space` overrides the file.
pub(crate) fn describe(format: &FileFormat, reader: &Reader) -> Result<Option<Vectors>> {
    let (count, space) = if *format == nifti::FORMAT {
        of_nifti(reader)?
    } else if *format == nrrd::FORMAT {
        of_nrrd(&reader.files.stream(reader.path, |text, _| nrrd::read_header(text))?.0, reader)?
    } else if *format == metaimage::FORMAT {
        let header = reader.files.stream(reader.path, |text, _| metaimage::read_header(text))?;
        (header.number(&["ElementNumberOfChannels"])?.unwrap_or(1), Space::Lps)
    } else {
        return Ok(None);
    };
    if !(2..=3).contains(&count) {
        bail!("this {} file holds a volume, not a transform: its voxels are not vectors of 2 or 3 numbers", format.name;
            "check the path, and the input's `type`");
    }
    Ok(Some(Vectors { count, space: reader.options.space.unwrap_or(space) }))
}

fn of_nifti(reader: &Reader) -> Result<(usize, Space)> {
    let mut start = Vec::new();
    nifti::unpacked(reader, reader.path, |data, _| {
        Ok(data.take(NIFTI_2_HEADER_LEN).read_to_end(&mut start)?)
    })?;
    let header = NiftiHeader::read(&mut &start[..])?;
    let name = &start[NAME_OFFSETS[usize::from(header.len == NIFTI_2_HEADER_LEN)]..];
    if FSL_INTENTS.contains(&header.intent) {
        bail!("this is a warp of FSL, which has no meaning without its two images"; "{FSL_HINT}");
    }
    if let Some((_, tool)) = FOREIGN_NAMES.iter().find(|(known, _)| name.starts_with(known)) {
        bail!("this is a transform of {tool}, whose vectors are not ITK's displacements";
            "save displacements in mm as a plain vector image, and set `space: ras` on the input");
    }
    let count = match header.dim {
        [4, _, _, _, count, ..] | [5, _, _, _, 1, count, ..] => count as usize,
        _ => 1,
    };
    let is_vector = header.dim[0] == 5;
    match header.intent {
        // The standard has these in the grid's space, and ITK converts them.
        intent if is_vector && intent == Intent::Dispvect as i32 => Ok((count, Space::Ras)),
        // ITK and ANTs write their own vectors as they are.
        intent if is_vector && intent == Intent::Vector as i32 => Ok((count, Space::Lps)),
        _ if !(2..=3).contains(&count) || reader.options.space.is_some() => Ok((count, Space::Lps)),
        _ => {
            bail!(
                "it does not say what its vectors mean, as a field of ITK or ANTs does; \
                 it may be FSL's, which needs its two images";
                "for displacements in world mm, set `space` on the input to `lps` or `ras`; \
                 {FSL_HINT}"
            )
        }
    }
}

/// ITK takes the vectors as LPS, whatever the space of the grid.
fn of_nrrd(header: &Header, reader: &Reader) -> Result<(usize, Space)> {
    let text = |name| header.text(&[name]).unwrap_or_default().to_ascii_lowercase();
    let (kinds, sizes, space) = (text("kinds"), text("sizes"), text("space"));
    let mut axes = kinds.split_whitespace().zip(sizes.split_whitespace());
    let count = axes
        .find(|(kind, _)| kind.ends_with("vector") || *kind == "list")
        .and_then(|axis| axis.1.parse().ok());
    let frame = text("measurementframe");
    let frame = frame.split(['(', ')', ',', ' ']).filter_map(|word| word.parse::<f64>().ok());
    let is_plain = [&[][..], &[1., 0., 0., 1.], &[1., 0., 0., 0., 1., 0., 0., 0., 1.]]
        .contains(&&frame.collect::<Vec<_>>()[..]);
    if !is_plain {
        bail!("its vectors are in a measurement frame of their own"; "save them in the space of the grid");
    }
    if (space.contains("anterior") || space.contains("as")) && reader.options.space.is_none() {
        reader.cx.warn(
            "the grid is not in LPS, yet the vectors are taken as LPS, as in ITK; \
             say which they are with `space` on the input",
        );
    }
    Ok((count.unwrap_or(1), Space::Lps))
}
