//! MetaImage: `.mha`, and `.mhd` with its data in another file.

use super::array::{Array, Role, skip};
use super::header::{Header, joined, missing};
use super::metaimage_parts;
use super::placement::Placement;
use super::sequence;
use crate::base::deflate;
use crate::base::files::Pieces;
use crate::base::files::{damaged, naming};
use crate::base::format::{Ending, FileFormat, Reading, Target, held, whole};
use crate::base::reader::Reader;
use crate::base::stored::Stored;
use crate::base::stream::Stream;
use std::io::{BufRead, Read};
use voxbake_core::node::{Type, Value};
use voxbake_core::{Context, Error, Kind, Mat3, Result, ScalarType::*, Vec3, Volume, Voxels, bail};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "MetaImage",
    endings: &[
        Ending::written(".igs.mha", &[Type::SWEEP]),
        Ending::written(".mha", &[Type::VOLUME, Type::SWEEP]),
        Ending::header(".mhd", ".raw"),
    ],
    marking_line: Some("NDims"),
    reading: Reading::File(read),
    write,
    ..FileFormat::BLANK
};

const TYPES: [(&str, Stored); 12] = [
    ("MET_UCHAR", Stored::Plain(U8)),
    ("MET_CHAR", Stored::Plain(I8)),
    ("MET_USHORT", Stored::Plain(U16)),
    ("MET_SHORT", Stored::Plain(I16)),
    ("MET_UINT", Stored::Plain(U32)),
    ("MET_INT", Stored::Plain(I32)),
    ("MET_FLOAT", Stored::Plain(F32)),
    ("MET_DOUBLE", Stored::Plain(F64)),
    ("MET_ULONG", Stored::Plain(U32)),
    ("MET_LONG", Stored::Plain(I32)),
    ("MET_ULONG_LONG", Stored::U64),
    ("MET_LONG_LONG", Stored::I64),
];

fn read(reader: &Reader, wanted: Option<Type>) -> Result<Value> {
    let (header, volume) = read_with_header(reader)?;
    let fourth = |names: &[&str]| {
        header
            .text(names)?
            .split_whitespace()
            .nth(3)?
            .parse::<f64>()
            .ok()
            .filter(|own| own.is_finite())
    };
    let step = fourth(&["ElementSpacing"]).filter(|step| *step > 0.0);
    reader.for_series(|series| {
        series.timing =
            step.map(|step| [fourth(&["Offset", "Origin", "Position"]).unwrap_or(0.0), step])
    });
    match (sequence::is_wanted(&header, volume.as_ref(), wanted)?, volume) {
        (true, frames) => Ok(sequence::read(header, frames, reader)?.into()),
        (false, Some(volume)) => Ok(volume.into()),
        (false, None) => {
            bail!(
                "the file has no pixels, as in a recording of tracking data alone";
                "give one with images, or read it as a `sweep`"
            )
        }
    }
}

fn write<'a>(value: &'a Value, &Target { data_file, cx, .. }: &Target) -> Result<Vec<Pieces<'a>>> {
    let Some(sweep) = value.get::<voxbake_core::Sweep>() else {
        return encode(held(value), data_file, cx);
    };
    let lines = "UltrasoundImageOrientation = MFA\nUltrasoundImageType = BRIGHTNESS\n".to_owned()
        + &sequence::tracking_lines(sweep, " = ");
    let Ok(frames) = sweep.frames() else {
        return Ok(whole(format!(
            "ObjectType = Image\nNDims = 3\nDimSize = 0 0 {}\nElementType = MET_OTHER\n\
             {lines}ElementDataFile = LOCAL\n",
            sweep.tracking().times.len()
        )));
    };
    Ok(sequence::with_header(encode(frames, None, cx)?, |header| {
        header.replace(
            "ElementDataFile",
            &format!("Kinds = domain domain list\n{lines}ElementDataFile"),
        )
    }))
}

/// There is no volume if the header says that there are no pixels.
fn read_with_header(reader: &Reader) -> Result<(Header, Option<Volume>)> {
    reader.files.stream(reader.path, |text, len| {
        let header = read_header(text)?;
        if header.text(&["DimSize"]).is_some_and(|sides| sides.starts_with("0 0 ")) {
            return Ok((header, None));
        }
        let array = array(&header)?;
        let voxels = read_voxels(&header, &array, text, len, reader)?;
        let volume = placement(&header)?.volume(array.size(), voxels, reader)?;
        Ok((header, Some(volume)))
    })
}

/// The data file first if there is one, then the file with the header.
fn encode<'a>(
    volume: &'a Volume,
    data_file: Option<&str>,
    cx: &Context,
) -> Result<Vec<Pieces<'a>>> {
    let (grid, bytes) = (volume.grid(), volume.voxels().bytes());
    let data = if data_file.is_some() { vec![bytes.into()] } else { deflate::zlib(bytes, cx)? };
    let compression = match data_file {
        Some(_) => "False".into(),
        None => {
            format!("True\nCompressedDataSize = {}", data.iter().map(|p| p.len()).sum::<usize>())
        }
    };
    let (rank, direction) = (if grid.is_two_dimensional() { 2 } else { 3 }, grid.direction());
    let vector = |vector: Vec3| joined(vector.iter().take(rank).map(|x| x + 0.0), " ");
    let stored = Stored::Plain(volume.scalar_type());
    let header = format!(
        "ObjectType = Image\nNDims = {rank}\nBinaryData = True\nBinaryDataByteOrderMSB = False\n\
         CompressedData = {compression}\nTransformMatrix = {}\nOffset = {}\nElementSpacing = {}\n\
         {}DimSize = {}\nElementType = {}\nElementDataFile = {}\n",
        joined((0..rank).map(|axis| vector(direction.column(axis).into())), " "),
        vector(grid.to_world().offset),
        vector(grid.spacing()),
        if volume.kind == Kind::Labels { "voxbake_kind = labels\n" } else { "" },
        joined(&grid.size()[..rank], " "),
        TYPES.iter().find(|(_, found)| *found == stored).expect("every type is listed").0,
        data_file.unwrap_or("LOCAL"),
    );
    let header = vec![header.into_bytes().into()];
    Ok(if data_file.is_some() {
        vec![data, header]
    } else {
        vec![header.into_iter().chain(data).collect()]
    })
}

pub(super) fn read_header(text: &mut dyn BufRead) -> Result<Header> {
    let mut header = Header::default();
    while let Some(line) = header.line(text)? {
        let Some((key, value)) = line.split_once(['=', ':']) else { continue };
        let key = key.trim_start_matches('\u{feff}').trim();
        header.fields.push((key.into(), value.trim().into()));
        if key == "ElementDataFile" {
            return Ok(header);
        }
    }
    Err(missing("ElementDataFile"))
}

fn array(header: &Header) -> Result<Array> {
    if let Some(object) = header.text(&["ObjectType"]).filter(|object| *object != "Image") {
        bail!("this MetaIO file holds a `{object:.40}`, not an image");
    }

    let name = header.text(&["ElementType"]).ok_or_else(|| missing("ElementType"))?;
    let Some(&(_, stored)) =
        TYPES.iter().find(|(known, _)| *known == name.trim_end_matches("_ARRAY"))
    else {
        bail!("voxels of type `{name:.40}` are not supported"; "convert them to plain numbers");
    };
    let sides =
        header.numbers::<usize>(&["DimSize"], rank(header)?)?.ok_or_else(|| missing("DimSize"))?;
    let mut axes = vec![(Role::Channel, header.number(&["ElementNumberOfChannels"])?.unwrap_or(1))];
    axes.extend(
        sides.iter().enumerate().map(|(a, &n)| (if a < 3 { Role::Space } else { Role::Frame }, n)),
    );
    let big_endian = flag(header, &["BinaryDataByteOrderMSB", "ElementByteOrderMSB"]) == Some(true);
    Ok(Array { axes, stored, big_endian })
}

/// `rest` is what follows the header in a file of `len` bytes.
fn read_voxels(
    header: &Header,
    array: &Array,
    rest: &mut dyn BufRead,
    len: u64,
    reader: &Reader,
) -> Result<Voxels> {
    let name = header.text(&["ElementDataFile"]).unwrap_or_default();
    if flag(header, &["BinaryData"]) == Some(false) {
        bail!("voxels stored as text are not supported in MetaImage"; "save it as binary, or as NRRD");
    }
    let sides: Vec<usize> = array.axes[1..].iter().map(|axis| axis.1).collect();
    let whole = array.byte_len()?;
    let read = |data: &mut dyn BufRead, len| {
        unpacked(header, data, len, whole, |data, available| array.read(data, available, reader))
    };
    if name.eq_ignore_ascii_case("LOCAL") {
        return read(rest, len.saturating_sub(header.len));
    }
    let Some(names) = metaimage_parts::names(name, &sides, rest, reader)? else {
        let path = reader.path.with_file_name(name);
        return reader.files.stream(&path, read).map_err(naming(&path));
    };
    let (mut all, part) = (Vec::new(), whole / names.len() as u64);
    for path in names.iter().map(|name| reader.path.with_file_name(name)) {
        let append = |data: &mut Stream, _| {
            if (data.take(part).read_to_end(&mut all).map_err(damaged)? as u64) < part {
                return Err(Error::cut_short());
            }
            if data.read(&mut [0]).map_err(damaged)? > 0 {
                reader.cx.warn(
                    "a data file holds more than the header describes, so the header may be wrong",
                );
            }
            reader.cx.check_cancelled()
        };
        let read =
            reader.files.stream(&path, |data, len| unpacked(header, data, len, part, append));
        read.map_err(naming(&path))?;
    }
    array.read(&mut Stream::plain(&all[..]), whole, reader)
}

/// Calls `read` with a data file's voxels, and the most bytes there can be. `data` has `len` bytes,
/// and should yield `voxels_len`.
fn unpacked<T>(
    header: &Header,
    data: &mut dyn BufRead,
    len: u64,
    voxels_len: u64,
    read: impl FnOnce(&mut Stream, u64) -> Result<T>,
) -> Result<T> {
    let compressed = flag(header, &["CompressedData"]) == Some(true);
    let is_local =
        header.text(&["ElementDataFile"]).is_some_and(|name| name.eq_ignore_ascii_case("LOCAL"));
    let skipped = match header.number::<i64>(&["HeaderSize"])?.unwrap_or(0) {
        ..0 if !compressed => len.saturating_sub(voxels_len),
        size if is_local => (size.max(0) as u64).saturating_sub(header.len),
        size => size.max(0) as u64,
    };
    skip(data, skipped)?;
    let len = len.saturating_sub(skipped);
    if !compressed {
        return read(&mut Stream::plain(data), len);
    }
    read(&mut Stream::inflating(data, len)?, len.saturating_mul(deflate::MAX_RATIO))
}

fn placement(header: &Header) -> Result<Placement> {
    let rank = rank(header)?;
    let vector = |names: &[&str], rest: f64| -> Result<Option<Vec3>> {
        let numbers = header.numbers::<f64>(names, rank)?;
        Ok(numbers
            .map(|numbers| Vec3::from_fn(|axis, _| numbers.get(axis).copied().unwrap_or(rest))))
    };
    let matrix =
        header.numbers::<f64>(&["TransformMatrix", "Rotation", "Orientation"], rank * rank)?;
    Ok(Placement {
        zero: Default::default(),
        spacing: vector(&["ElementSpacing", "ElementSize"], 1.0)?,
        // The format defines a missing matrix as the identity.
        direction: Some(Mat3::from_fn(|row, axis| match &matrix {
            Some(matrix) if row < rank && axis < rank => matrix[axis * rank + row],
            _ => f64::from(row == axis),
        })),
        origin: vector(&["Offset", "Origin", "Position"], 0.0)?.unwrap_or_default(),
        two_dimensional: rank < 3,
        labels: header.text(&["voxbake_kind"]) == Some("labels"),
    })
}

fn rank(header: &Header) -> Result<usize> {
    match header.number(&["NDims"])?.ok_or_else(|| missing("NDims"))? {
        rank @ 1..=10 => Ok(rank),
        rank => bail!("the header gives {rank} dimensions"; "correct `NDims`"),
    }
}

fn flag(header: &Header, names: &[&str]) -> Option<bool> {
    header.text(names).map(|text| text.starts_with(['T', 't', '1']))
}
