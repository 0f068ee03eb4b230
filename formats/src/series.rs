//! A series, from a file with a fourth axis or from a file for each frame.

use crate::base::format::FileFormat;
use crate::base::frames::Found;
use crate::base::paths;
use crate::base::reader::Reader;
use crate::table::{has_known_ending, split_extension};
use crate::zarr::ome;
use crate::{dicom, volume};
use std::path::{Path, PathBuf};
use voxbake_core::node::Value;
use voxbake_core::{Cell, Result, ScalarType, Series, Volume, bail};

type Read = (Value, &'static FileFormat);
/// From a file's name and start, gives its format's name and whether it is a picture.
type Identify<'a> = &'a dyn Fn(&str, &[u8]) -> Option<(&'static str, bool)>;

/// These hold the voxels of a header beside them.
const DATA_ENDINGS: [&str; 5] = [".raw", ".zraw", ".raw.gz", ".img", ".img.gz"];

/// `read_one` reads a volume. It may also give the whole series, or leave the other frames with the reader.
pub(crate) fn read(
    reader: &Reader,
    read_one: &dyn Fn(&Reader) -> Result<Read>,
    identify: Identify,
) -> Result<Read> {
    let files = frame_files(reader, identify)?;
    if !files.is_empty() {
        return from_files(&files, reader, read_one);
    }
    let (first, format) = read_one(reader)?;
    let Some(model) = first.shared::<Volume>() else { return Ok((first, format)) };
    let later: Vec<_> = reader.later_frames().collect();
    let Found { axis, rest, timing, mut tags } =
        std::mem::take(&mut *reader.frames.expect("a series is wanted").found());
    let mut frames = vec![first];
    if rest.is_empty() {
        for options in &later {
            frames.push(reader.with(reader.path, options, read_one)?.0);
        }
    }
    for voxels in rest {
        frames.push(Volume::from_voxels(*model.grid(), voxels, model.kind)?.into());
    }
    drop(model);
    if let Some([start, step]) = timing.filter(|_| axis.is_some_and(|axis| axis.0 == "frame")) {
        // To the nanosecond, so that 3 steps of 0.1 s are 0.3 s.
        let time = |frame: usize| Cell::Number(((start + step * frame as f64) * 1e9).round() / 1e9);
        tags.insert(0, (Series::TIME.into(), (0..frames.len()).map(time).collect()));
    }
    if *format == volume::nifti::FORMAT && frames.len() > 1 {
        tags.extend(b_values(reader, frames.len())?.map(|cells| ("b_value".into(), cells)));
    }
    if axis.is_none_or(|axis| axis.0 == "frame") && *format != volume::nrrd::FORMAT {
        // These are the names of channels, of which one was picked.
        tags.retain(|(name, _)| name != "name");
    }
    let mut seen = std::collections::BTreeSet::new();
    tags.reverse();
    tags.retain(|(name, cells)| cells.len() == frames.len() && seen.insert(name.clone()));
    tags.reverse();
    Ok((Series::new(of_one_type(frames, reader)?, tags)?.into(), format))
}

/// Scaling may have left each frame in the narrowest type for its own values.
fn of_one_type(frames: Vec<Value>, reader: &Reader) -> Result<Vec<Value>> {
    let types = frames.iter().filter_map(|frame| Some(frame.get::<Volume>()?.scalar_type()));
    let common = types.reduce(ScalarType::common).expect("there is a frame");
    let convert =
        |frame: Value| match frame.get::<Volume>().filter(|own| own.scalar_type() != common) {
            Some(own) => Ok(volume::frames::converted(own, common, reader.cx)?.into()),
            None => Ok(frame),
        };
    frames.into_iter().map(convert).collect()
}

/// The files or folders that each hold one frame. None if the path is one file, or DICOM slices.
fn frame_files(reader: &Reader, identify: Identify) -> Result<Vec<PathBuf>> {
    let (root, pattern) = match reader.files.metadata(reader.path) {
        _ if reader.options.exported_series().is_some() => return Ok(Vec::new()),
        Some(found) if found.is_dir() && !ome::is_store(reader.path) => {
            (reader.path, Path::new("*"))
        }
        None if paths::is_pattern(&reader.path.to_string_lossy()) => {
            paths::split_pattern(reader.path)
        }
        _ => return Ok(Vec::new()),
    };
    let mut found = paths::matching(root, &pattern.to_string_lossy())?;
    // A folder's stamp changes when a file comes or goes.
    for folder in found
        .iter()
        .flat_map(|path| path.ancestors().skip(1).take_while(|own| own.starts_with(root)))
    {
        reader.files.metadata(&folder.join("."));
    }
    let is_given_whole = root == reader.path;
    let mut kinds = Vec::new();
    for path in &found {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let start = if path.is_dir() { None } else { Some(reader.files.peek(path, 600)?) };
        let format = start.map(|start| identify(&name, &start));
        if format.flatten().is_some_and(|format| format.0 == dicom::FORMAT.name) {
            return Ok(Vec::new());
        }
        let is_data = reader.options.size.is_none()
            && DATA_ENDINGS.iter().any(|ending| name.ends_with(ending));
        // In a folder, pictures are the slices of one volume, and what is no volume is passed over.
        let is_volume =
            format.flatten().is_some_and(|format| !format.1) && volume::frames::may_hold_one(&name);
        kinds.push(!is_data && (!is_given_whole || is_volume));
    }
    let mut kinds = kinds.into_iter();
    found.retain(|_| kinds.next() == Some(true));
    Ok(found)
}

fn from_files(
    files: &[PathBuf],
    reader: &Reader,
    read_one: &dyn Fn(&Reader) -> Result<Read>,
) -> Result<Read> {
    let read = |path: &PathBuf| {
        reader.with(path, reader.options, read_one).map_err(|error| error.about(path.display()))
    };
    let (frames, formats): (Vec<_>, Vec<_>) =
        files.iter().map(read).collect::<Result<Vec<_>>>()?.into_iter().unzip();
    Ok((Series::new(frames, vec![("name".into(), telling_names(files))])?.into(), formats[0]))
}

/// Of each path, the words that the others do not share: `t1` and `flair`, but no patient's name.
fn telling_names(files: &[PathBuf]) -> Vec<Cell> {
    let stem = |path: &PathBuf| {
        let text = path.to_string_lossy();
        if has_known_ending(&text) {
            split_extension(&text).0.to_owned()
        } else {
            text.into_owned()
        }
    };
    let stems: Vec<String> = files.iter().map(stem).collect();
    let words: Vec<Vec<&str>> =
        stems.iter().map(|stem| stem.split(['_', '-', '.', ' ', '/', '\\']).collect()).collect();
    let shortest = words.iter().map(Vec::len).min().unwrap_or(0);
    let before =
        (0..shortest).take_while(|&at| words.iter().all(|own| own[at] == words[0][at])).count();
    let is_shared = |&back: &usize| {
        words.iter().all(|own| own[own.len() - 1 - back] == words[0][words[0].len() - 1 - back])
    };
    let after = (0..shortest - before).take_while(is_shared).count();
    words.iter().map(|own| Cell::Text(own[before..own.len() - after].join("_"))).collect()
}

/// From FSL's text file beside the image. One that is not named after it counts only if it fits.
fn b_values(reader: &Reader, count: usize) -> Result<Option<Vec<Cell>>> {
    let name = reader.path.file_name().unwrap_or_default().to_string_lossy();
    let stem = split_extension(&name).0;
    for (at, name) in
        [format!("{stem}.bval"), format!("{stem}.bvals"), "bvals".into(), "bvals.txt".into()]
            .iter()
            .enumerate()
    {
        let path = reader.path.with_file_name(name);
        if !reader.files.metadata(&path).is_some_and(|found| found.is_file()) {
            continue;
        }
        let text = String::from_utf8_lossy(&reader.files.read(&path)?).replace('\u{feff}', "");
        let words = text
            .split(|letter: char| letter.is_whitespace() || letter == ',')
            .filter(|word| !word.is_empty());
        let numbers: Option<Vec<Cell>> =
            words.map(|word| word.parse().ok().map(Cell::Number)).collect();
        match numbers.filter(|numbers| numbers.len() == count) {
            None if at < 2 => {
                bail!("{name} does not hold one number for each of the {count} frames"; "correct it, or move it away")
            }
            None => {}
            found => return Ok(found),
        }
    }
    Ok(None)
}
