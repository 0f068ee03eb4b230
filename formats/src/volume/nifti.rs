//! NIfTI: reads versions 1 and 2, single files and `.hdr`/`.img` pairs. Writes version 1.

use super::array::{Array, Role, rescale, rounded, skip};
use super::frames::Stacked;
use super::nifti_header::NiftiHeader;
use super::placement::flip_ras;
use crate::base::deflate;
use crate::base::files::Pieces;
use crate::base::files::naming;
use crate::base::format::{Ending, FileFormat, Reading, Target, split_name};
use crate::base::frames::Frames;
use crate::base::reader::Reader;
use crate::base::stored::Stored;
use crate::base::stream::Stream;
use nalgebra::{Rotation3, UnitQuaternion};
use nifti::header::MAGIC_CODE_NIP1;
use nifti::{Intent, NiftiType, Unit, XForm};
use std::io::Read;
use std::path::{Path, PathBuf};
use voxbake_core::node::{Type, Value};
use voxbake_core::{Context, Kind, Result, ScalarType::*, Series, Volume, Voxels, bail};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "NIfTI",
    endings: &[
        Ending::written(".nii.gz", HOLDS),
        Ending::written(".nii", HOLDS),
        Ending::read(".hdr"),
        Ending::read(".hdr.gz"),
        Ending::read(".img"),
        Ending::read(".img.gz"),
    ],
    has_signature,
    reading: Reading::File(|reader, _| Ok(read(reader)?.into())),
    write,
    ..FileFormat::BLANK
};

const HOLDS: &[Type] = &[Type::VOLUME, Type::NON_LINEAR, Type::SERIES];
const COMPLEX: [NiftiType; 3] =
    [NiftiType::Complex64, NiftiType::Complex128, NiftiType::Complex256];
/// How each type is stored, and the channels in a voxel.
const TYPES: [(NiftiType, Stored, usize); 12] = [
    (NiftiType::Uint8, Stored::Plain(U8), 1),
    (NiftiType::Int16, Stored::Plain(I16), 1),
    (NiftiType::Int32, Stored::Plain(I32), 1),
    (NiftiType::Float32, Stored::Plain(F32), 1),
    (NiftiType::Float64, Stored::Plain(F64), 1),
    (NiftiType::Int8, Stored::Plain(I8), 1),
    (NiftiType::Uint16, Stored::Plain(U16), 1),
    (NiftiType::Uint32, Stored::Plain(U32), 1),
    (NiftiType::Int64, Stored::I64, 1),
    (NiftiType::Uint64, Stored::U64, 1),
    (NiftiType::Rgb24, Stored::Plain(U8), 3),
    (NiftiType::Rgba32, Stored::Plain(U8), 4),
];

fn read(reader: &Reader) -> Result<Volume> {
    let name = reader.path.to_string_lossy().to_ascii_lowercase();
    let from_image = split_name(&name, FORMAT.endings).1.starts_with(".img");
    let header_path = from_image.then(|| partner(reader, ".hdr"));
    let header_path = match header_path {
        // A whole NIfTI file may merely be misnamed.
        Some(Err(_)) if is_whole(reader)? => reader.path.into(),
        Some(found) => found?,
        None => reader.path.into(),
    };
    unpacked(reader, &header_path, |data, available| {
        let header = NiftiHeader::read(data)?;
        let array = array(&header)?;
        if !(0.0..1e15).contains(&header.vox_offset) {
            bail!("the header puts the voxels at byte {}", header.vox_offset; "export the file again");
        }
        let read_from = |data: &mut Stream, available: u64, position: u64, start: u64| {
            skip(data, start - position)?;
            array.read(data, available.saturating_sub(start), reader)
        };
        let start = header.vox_offset as u64;
        let voxels = if header.single_file {
            read_from(data, available, header.len, start.max(header.len + 4))?
        } else {
            let path = if from_image { reader.path.into() } else { partner(reader, ".img")? };
            unpacked(reader, &path, |data, available| read_from(data, available, 0, start))
                .map_err(naming(&path))?
        };

        let scale = |voxels| scaled(voxels, &header, reader);
        // A slope of zero means no scaling, and colours are never scaled.
        let is_scaled = header.slope.is_normal() && array.axes[0].1 == 1;
        let voxels = if is_scaled { scale(voxels)? } else { voxels };
        if let Some(mut series) = reader.frames.map(Frames::found) {
            let rest = std::mem::take(&mut series.rest).into_iter();
            series.rest = rest
                .map(|own| if is_scaled { scale(own) } else { Ok(own) })
                .collect::<Result<_>>()?;
            series.timing = header.timing();
        }
        let mut placement = header.placement(array.size(), reader);
        placement.labels = header.intent == Intent::Label as i32;
        placement.volume(array.size(), voxels, reader)
    })
}

fn scaled(voxels: Voxels, header: &NiftiHeader, reader: &Reader) -> Result<Voxels> {
    let intercept = if header.intercept.is_finite() { header.intercept } else { 0.0 };
    let tolerance = label_tolerance(header.slope, voxels.scalar_type().is_float());
    let voxels = rescale(voxels, header.slope, intercept)?;
    let are_labels = reader
        .options
        .kind
        .map_or(header.intent == Intent::Label as i32, |kind| kind == Kind::Labels);
    if !are_labels || (header.slope, intercept) == (1.0, 0.0) {
        return Ok(voxels);
    }
    let (voxels, are_whole) = rounded(voxels, tolerance)?;
    if !are_whole {
        reader.cx.warn("its slope and intercept give labels that are not whole numbers; check that it holds labels");
    }
    Ok(voxels)
}

/// How far scaling can move a label: half a step of stored integers, and the slope's own rounding.
fn label_tolerance(slope: f64, is_float: bool) -> f64 {
    const ROUNDING: f64 = 0.01;
    /// Any further, and the nearest whole number is in doubt.
    const MOST: f64 = 0.499;
    if is_float { ROUNDING } else { (slope.abs() / 2.0 + ROUNDING).min(MOST) }
}

fn write<'a>(value: &'a Value, Target { ending, cx, .. }: &Target) -> Result<Vec<Pieces<'a>>> {
    let pieces: Pieces = match (value.get::<Volume>(), value.get::<Series>()) {
        (Some(volume), _) => vec![header_bytes(volume, cx)?.into(), volume.voxels().bytes().into()],
        (_, Some(series)) => series_pieces(series, cx)?,
        _ => vec![super::nifti_field::encode(value, |volume| header_bytes(volume, cx))?.into()],
    };
    Ok(vec![match ending.text.ends_with(".gz") {
        true => deflate::gzip(&Vec::from_iter(pieces.iter().map(|piece| &**piece)), cx)?,
        false => pieces,
    }])
}

fn series_pieces<'a>(series: &'a Series, cx: &Context) -> Result<Pieces<'a>> {
    let stacked = Stacked::of(series, cx)?;
    let Ok(count) = i16::try_from(stacked.frames.len()) else {
        bail!("NIfTI-1 holds at most 32,767 frames"; "write .nrrd instead");
    };
    let lost = series
        .tags()
        .columns()
        .iter()
        .filter(|name| *name != Series::TIME || !stacked.is_even && count > 1);
    for name in lost {
        cx.warn(format!(
            "NIfTI keeps only one time step, and not each frame's `{name}`; .nrrd keeps that"
        ));
    }
    let mut header = header_bytes(&stacked.frames[0], cx)?;
    let [start, step] =
        stacked.timing.unwrap_or([0.0, 1.0]).map(|seconds| (seconds as f32).to_le_bytes());
    for (at, bytes) in
        [(40, &4i16.to_le_bytes()[..]), (48, &count.to_le_bytes()), (92, &step), (136, &start)]
    {
        header[at..at + bytes.len()].copy_from_slice(bytes);
    }
    header[123] |= stacked.timing.map_or(0, |_| Unit::Sec as u8);
    Ok([header.into()].into_iter().chain(stacked.bytes()).collect())
}

fn has_signature(start: &[u8]) -> bool {
    let mut inflated = Vec::new();
    if start.starts_with(deflate::GZIP_MAGIC) {
        // The sample ends mid-stream, so an error is expected.
        let _ = flate2::read::MultiGzDecoder::new(start).take(548).read_to_end(&mut inflated);
    }
    let header = if start.starts_with(deflate::GZIP_MAGIC) { &inflated } else { start };
    matches!(header.get(344..348), Some(b"n+1\0" | b"ni1\0"))
        || matches!(header.get(4..8), Some(b"n+2\0" | b"ni2\0"))
}

fn array(header: &NiftiHeader) -> Result<Array> {
    let Some(&(_, stored, channels)) = TYPES.iter().find(|known| known.0 as i16 == header.datatype)
    else {
        if COMPLEX.iter().any(|&known| known as i16 == header.datatype) {
            bail!("the voxels are complex numbers"; "save their magnitude or real part as a new image");
        }
        bail!("NIfTI data type {} is not supported", header.datatype; "save it with integer or float voxels");
    };
    let rank = header.dim[0];
    if !(1..=7).contains(&rank) || header.dim[1..=rank.min(3) as usize].iter().any(|&side| side < 1)
    {
        bail!("the header's dimensions {:?} are impossible", header.dim; "export the file again");
    }
    let mut axes = vec![(Role::Channel, channels)];
    for (axis, &side) in header.dim[1..=rank as usize].iter().enumerate() {
        let role = match axis {
            0..=2 => Role::Space,
            4 => Role::Channel,
            _ => Role::Frame,
        };
        axes.push((role, side.max(1) as usize));
    }
    Ok(Array { axes, stored, big_endian: header.big_endian })
}

/// Calls `parse` with a file's bytes, unpacked if need be, and the most there can be.
pub(super) fn unpacked<T>(
    reader: &Reader,
    path: &Path,
    parse: impl FnOnce(&mut Stream, u64) -> Result<T>,
) -> Result<T> {
    reader.files.stream(path, |data, len| {
        // Bare voxels may start with anything, so only the name tells that they are compressed.
        let bare = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("img"));
        if bare || !data.fill_buf()?.starts_with(deflate::GZIP_MAGIC) {
            return parse(&mut Stream::plain(data), len);
        }
        parse(&mut Stream::inflating(data, len)?, len.saturating_mul(deflate::MAX_RATIO))
    })
}

fn is_whole(reader: &Reader) -> Result<bool> {
    let start = reader.files.peek(reader.path, 540)?;
    Ok(NiftiHeader::read(&mut &start[..]).is_ok_and(|header| header.single_file))
}

/// The other file of a pair.
fn partner(reader: &Reader, extension: &str) -> Result<PathBuf> {
    let name = reader.path.file_name().unwrap_or_default().to_string_lossy();
    let stem = split_name(&name, FORMAT.endings).0;
    let endings = [extension.to_owned(), format!("{extension}.gz")];
    let candidates =
        endings.iter().flat_map(|ending| [ending.clone(), ending.to_ascii_uppercase()]);
    let mut paths = candidates.map(|ending| reader.path.with_file_name(format!("{stem}{ending}")));
    match paths.find(|path| reader.files.metadata(path).is_some()) {
        Some(path) => Ok(path),
        None => {
            bail!("its other half, {stem}{extension}, is missing"; "keep the .hdr and .img files together")
        }
    }
}

fn header_bytes(volume: &Volume, cx: &Context) -> Result<Vec<u8>> {
    let grid = volume.grid();
    let [Ok(nx), Ok(ny), Ok(nz)] = grid.size().map(i16::try_from) else {
        bail!("NIfTI-1 holds at most 32,767 voxels a side"; "write .nrrd or .mha instead");
    };
    let to_ras = flip_ras() * grid.to_world();
    let handedness = if grid.is_mirrored() { -1.0 } else { 1.0 };
    let mut rotation = flip_ras().linear * grid.direction();
    rotation.column_mut(2).scale_mut(handedness);
    let turn = UnitQuaternion::from_rotation_matrix(&Rotation3::from_matrix_unchecked(rotation));
    let turn = turn.imag() * if turn.w < 0.0 { -1.0 } else { 1.0 };
    if grid.is_sheared() {
        cx.warn(
            "the grid is sheared, which NIfTI keeps in the sform alone, and ITK and 3D Slicer \
             may refuse; write .nrrd or .mha for them",
        );
    }
    let scalar = volume.scalar_type();
    let code = TYPES
        .iter()
        .find(|known| known.1 == Stored::Plain(scalar))
        .expect("every type is listed")
        .0;
    let intent = if volume.kind == Kind::Labels { Intent::Label } else { Intent::None };
    let (spacing, offset) = (grid.spacing(), to_ras.offset);

    let mut header = vec![0; 352];
    let mut put = |at: usize, bytes: &[u8]| header[at..at + bytes.len()].copy_from_slice(bytes);
    let shorts = |values: &[i16]| values.iter().flat_map(|v| v.to_le_bytes()).collect::<Vec<_>>();
    let floats = |values: &[f64]| {
        values.iter().flat_map(|&v| (v as f32 + 0.0).to_le_bytes()).collect::<Vec<_>>()
    };
    put(0, &348i32.to_le_bytes());
    put(40, &shorts(&[if grid.is_two_dimensional() { 2 } else { 3 }, nx, ny, nz, 1, 1, 1, 1]));
    put(68, &shorts(&[intent as i16, code as i16, 8 * scalar.bytes() as i16]));
    put(76, &floats(&[handedness, spacing.x, spacing.y, spacing.z]));
    // The voxels' offset, slope and intercept, then the unit.
    put(108, &floats(&[352.0, 1.0, 0.0]));
    put(123, &[Unit::Mm as u8]);
    let qform = if grid.is_sheared() { XForm::Unknown } else { XForm::ScannerAnat };
    put(252, &shorts(&[qform as i16, XForm::ScannerAnat as i16]));
    put(256, &floats(&[turn.x, turn.y, turn.z, offset.x, offset.y, offset.z]));
    put(280, &floats(to_ras.rows().as_flattened()));
    put(344, MAGIC_CODE_NIP1);
    Ok(header)
}
