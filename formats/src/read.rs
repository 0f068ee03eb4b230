//! From a path to a value.

use crate::base::collection::{Collection, Member};
use crate::base::files::Touched;
use crate::base::format::{FileFormat, Reading, SNIFF_LEN};
use crate::base::frames::Frames;
use crate::base::options::InputOptions;
use crate::base::reader::Reader;
use crate::base::{folder, paths, segments};
use crate::dicom;
use crate::markups::csv;
use crate::mesh::archive;
use crate::picture::{stack, video};
use crate::table::{self, FORMATS};
use crate::transform::{field, matrix};
use crate::volume::{masks, raw};
use crate::zarr::ome;
use crate::{series, unread};
use std::path::Path;
use voxbake_core::node::{Type, Value};
use voxbake_core::{Context, Error, Result, Series, bail};

/// A DICOM file's preamble and signature.
const DICOM_START: usize = 132;

#[non_exhaustive]
pub struct Opened {
    pub value: Value,
    /// `None` for a `file` value.
    pub format: Option<&'static FileFormat>,
    /// Every path that the value depends on.
    pub touched: Vec<Touched>,
    /// The file's frames and segments, a line each, under a name.
    pub facts: Vec<(&'static str, String)>,
}

/// Reads a file as `wanted`, or as whatever it holds. Errors name the path.
pub fn open(
    path: &Path,
    wanted: Option<Type>,
    options: &InputOptions,
    cx: &Context,
) -> Result<Opened> {
    let frames = Frames::default();
    let reader = Reader {
        frames: Some(&frames).filter(|_| wanted == Some(Type::SERIES)),
        ..Reader::new(path, options, cx)
    };
    let read = match wanted {
        _ if wanted == Some(Type::SERIES) => {
            let read_one = |reader: &Reader| read_checked(reader, Some(Type::VOLUME));
            series::read(&reader, &read_one, &identify_member)
                .map(|(value, format)| (value, Some(format)))
        }
        _ if wanted == Some(Type::FILE) && options.source != Some(true) => {
            let bytes = if path.is_dir() { folder::pack(&reader) } else { reader.bytes() };
            bytes.map(|bytes| (bytes.into(), None))
        }
        _ => read_checked(&reader, wanted).map(|(value, format)| (value, Some(format))),
    };
    let shown = options.exported_series().map_or(path.into(), |name| path.join(name));
    let (value, format) = read.map_err(|error| error.about(shown.display()))?;
    let (facts, mut touched) =
        (reader.facts.into_inner().unwrap_or_default(), reader.files.into_touched());
    if let Some(name) = options.exported_series() {
        touched = dicom::export::without_paths(touched, path, name);
    }
    Ok(Opened { value, format, touched, facts })
}

fn read_checked(reader: &Reader, wanted: Option<Type>) -> Result<(Value, &'static FileFormat)> {
    let family = wanted.map(Type::family);
    let (value, format) = match reader.options.exported_series() {
        Some(name) => (
            dicom::read(&dicom::export::collection(reader, name)?, reader, family)?,
            &dicom::FORMAT,
        ),
        None => read_as(detect(reader, family)?, reader, family)?,
    };
    if *format != dicom::FORMAT
        && (reader.options.series.is_some() || reader.options.uneven.is_some())
    {
        reader.cx.warn("`series` and `uneven` apply only to DICOM, and were ignored");
    }
    let has_segments =
        reader.facts.lock().is_ok_and(|facts| facts.iter().any(|it| it.0 == segments::FACT));
    if reader.options.segment.is_some() && !has_segments {
        bail!(
            "`segment` is set, but this is no DICOM SEG, RT structure set or .seg.nrrd";
            "remove it; the node `select_labels` picks a label"
        );
    }
    if let Some(wanted) =
        wanted.filter(|&wanted| !value.value_type().is(wanted) && value.get::<Series>().is_none())
    {
        bail!("this {} file holds a {}, not a {wanted}", format.name, value.value_type().family();
            "check the path, and the input's `type`");
    }
    Ok((value, format))
}

/// For an archive, the format that comes back is that of its slices.
fn read_as(
    format: &'static FileFormat,
    reader: &Reader,
    wanted: Option<Type>,
) -> Result<(Value, &'static FileFormat)> {
    if wanted == Some(Type::TRANSFORM)
        && let Some(field) = field::read(format, reader)?
    {
        return Ok((field, format));
    }
    if *format == archive::FORMAT
        && let Some(files) = masks::in_folder(reader.path)
    {
        return Ok((
            masks::read(&files, wanted, reader, |file| one_of_many(file, reader))?,
            format,
        ));
    }
    let collection = match format.reading {
        Reading::File(read) => return Ok((read(reader, wanted)?, format)),
        Reading::Pictures(decode) if wanted == Some(Type::PICTURE) => {
            return Ok((stack::read_one(&reader.bytes()?, format.name, decode)?.into(), format));
        }
        Reading::Pictures(_) | Reading::Series(_) => {
            Collection::of_file(reader, format.name, is_picture(format))
        }
        Reading::Archive => Collection::open(reader, identify_member)?,
    };
    // A series if there is any, or else the commonest kind of picture.
    let rank = |format: &&FileFormat| match (format.reading, collection.of(format.name).len()) {
        (Reading::Series(_), 1..) => usize::MAX,
        (Reading::Pictures(_), count) => count,
        _ => 0,
    };
    match FORMATS.iter().copied().filter(|format| rank(format) > 0).max_by_key(rank) {
        Some(format @ &FileFormat { reading: Reading::Series(read), .. }) => {
            Ok((read(&collection, reader, wanted)?, format))
        }
        Some(format @ &FileFormat { reading: Reading::Pictures(decode), .. }) => {
            Ok((stack::read(&collection, format.name, decode, reader)?.into(), format))
        }
        _ => Err(no_slices(&collection, wanted)),
    }
}

/// A volume in the folder that `reader` reads.
fn one_of_many(path: &Path, reader: &Reader) -> Result<Value> {
    let options = &InputOptions { segment: None, ..reader.options.clone() };
    reader.with(path, options, |own| Ok(read_checked(own, Some(Type::VOLUME))?.0))
}

fn no_slices(collection: &Collection, wanted: Option<Type>) -> Error {
    let (members, error) = (&collection.members, Error::new("it holds no DICOM files or pictures"));
    let whole = members.iter().find(|member| member.format.is_some_and(holds_whole_volume));
    let video = members.iter().filter_map(Member::path).find(|path| video::has_extension(path));
    match (whole, video) {
        (Some(whole), _) => error
            .hint(format!("to read {}, give that file's own path, outside any zip", whole.name)),
        (_, Some(video)) => video::refusal(video, wanted),
        _ => members
            .iter()
            .find_map(|member| unread::by_name(member.name.as_ref()))
            .unwrap_or_else(|| error.hint("check the path; unpack archives other than zip first")),
    }
}

/// Content is trusted before the name.
fn detect(reader: &Reader, wanted: Option<Type>) -> Result<&'static FileFormat> {
    if reader.options.size.is_some() {
        return Ok(&raw::FORMAT);
    }
    let (metadata, name) = (reader.files.metadata(reader.path), reader.path.to_string_lossy());
    if ome::is_store(reader.path) {
        return Ok(&ome::FORMAT);
    }
    if metadata.as_ref().map_or(paths::is_pattern(&name), |found| found.is_dir()) {
        // A folder or pattern is read as a zip is.
        return Ok(&archive::FORMAT);
    }
    let (start, len) =
        (reader.files.peek(reader.path, SNIFF_LEN)?, metadata.map_or(0, |file| file.len()));
    if start.is_empty() {
        bail!("the file is empty"; "copy or export it again");
    }
    // MINC 2 is HDF5, which other things are too, so there the name decides.
    if let Some(refusal) = unread::by_name(reader.path)
        && (unread::by_content(&start).is_some() || table::by_content(&start).is_none())
    {
        return Err(refusal);
    }
    // Bare voxels may start as a video does, so a name that is known wins.
    let is_video = video::has_signature(&start) || video::has_extension(reader.path);
    if is_video && table::by_content(&start).is_none() && table::by_name(&name).is_none() {
        return Err(video::refusal(reader.path, wanted));
    }
    let is_table = wanted.is_some_and(|wanted| csv::TYPES.contains(&wanted));
    // Tables are saved as `.txt` too.
    let may_be = |format: &&FileFormat| !is_table || **format != matrix::FORMAT;
    let found = table::by_content(&start)
        .or(table::by_name(&name).map(|(format, _)| format).filter(may_be))
        .or_else(|| table::first(|format| (format.resembles)(&start, len)).filter(may_be));
    match found {
        // A workbook is a zip, and the reader of tables says what to do with one.
        _ if is_table
            && found.is_none_or(|format| {
                *format == archive::FORMAT && !name.to_lowercase().ends_with(".zip")
            }) =>
        {
            Ok(&csv::FORMAT)
        }
        Some(format) => Ok(format),
        None => Err(unread::by_content(&start).unwrap_or_else(|| {
            Error::new("the format is not one that voxbake reads")
 .hint("for bare voxels, set `size` and `dtype` on the input; otherwise convert it to NIfTI")
        })),
    }
}

/// A slice that is cut short or empty must be an error, and not be passed over as a stray file.
fn identify_member(name: &str, start: &[u8]) -> Option<(&'static str, bool)> {
    let is_short = start.len() < DICOM_START;
    let is_cut_preamble =
        is_short && !start.is_empty() && start.iter().take(128).all(|&byte| byte == 0);
    let format = table::by_content(start)
        .or((dicom::FORMAT.resembles)(start, 0).then_some(&dicom::FORMAT))
        .or(table::by_name(name)
            .map(|(format, _)| format)
            .filter(|format| is_short || **format != dicom::FORMAT))
        .or((is_cut_preamble && !name.contains('.')).then_some(&dicom::FORMAT))?;
    Some((format.name, is_picture(format)))
}

fn is_picture(format: &FileFormat) -> bool {
    matches!(format.reading, Reading::Pictures(_))
}

fn holds_whole_volume(name: &str) -> bool {
    let holds_one = |format: &FileFormat| {
        format.endings.iter().any(|ending| ending.holds.contains(&Type::VOLUME))
    };
    name == archive::FORMAT.name
        || table::first(|format| format.name == name && holds_one(format)).is_some()
}
