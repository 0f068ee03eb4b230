//! 3D Slicer's older fiducial lists: CSV under a header of comments.

use super::markup::{self, Markup};
use crate::base::format::{Ending, FileFormat, Reading, whole};
use crate::base::options::{InputOptions, Space};
use crate::base::reader::Reader;
use crate::base::revision::{Change, Mark, Revision, with_lines};
use crate::base::sheet::joined;
use std::ops::Range;
use voxbake_core::node::Type;
use voxbake_core::{Points, Result, bail};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "Slicer FCSV",
    endings: &[Ending::written(".fcsv", &[Type::POINTS, Type::CURVES, Type::ARMATURE])],
    marking_line: Some("# Markups fiducial file"),
    reading: Reading::File(|reader, wanted| {
        markup::into_value(&Markup::alone(read(&reader.bytes()?, reader)?), wanted, reader.options)
    }),
    write: |value, to| Ok(whole(encode(&markup::as_bare_points(value, to.cx)?))),
    revise: |bytes, revision, options| revise(bytes, revision, options).map(Some),
    ..FileFormat::BLANK
};

const COLUMNS: &str = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID";

fn read(bytes: &[u8], reader: &Reader) -> Result<Points> {
    let text = crate::decode_text(bytes)?;
    let space = space(&text, reader.options)?.unwrap_or_else(|| {
        reader.cx.warn("the file does not name its space, so RAS is assumed, as in Slicer; set `space` on the input");
        Space::Ras
    });
    let columns = columns(&text);
    let (mut positions, mut labels) = (Vec::new(), Vec::new());
    for ((_, row), number) in rows(&text).zip(1..) {
        if !is_placed(&row) {
            reader.cx.warn("points that are not yet placed were left out");
            continue;
        }
        let cell = |name: &str| {
            row.get(columns.iter().position(|column| *column == name)?).map(|cell| cell.trim())
        };
        let [Some(x), Some(y), Some(z)] =
            ["x", "y", "z"].map(|name| cell(name)?.parse::<f64>().ok())
        else {
            bail!("point {number} does not have three coordinates"; "it may be cut short: correct or remove the row");
        };
        positions.push(space.to_lps([x, y, z]));
        labels.push(cell("label").unwrap_or_default().into());
    }
    crate::base::text::warn_if_unended(text.as_bytes(), reader.cx);
    Points::new(positions, labels, Vec::new())
}

fn encode(points: &Points) -> Vec<u8> {
    let mut text = format!(
        "# Markups fiducial file version = 4.11\n# CoordinateSystem = LPS\n# columns = {COLUMNS}\n"
    );
    let columns = columns(&text);
    for ((label, position), id) in super::markup::labelled(points).zip(1..) {
        text += &line(&columns, new_row(&columns, id), &(label.into(), position), Space::Lps);
        text.push('\n');
    }
    text.into_bytes()
}

fn revise(bytes: &[u8], revision: &Revision, options: &InputOptions) -> Result<String> {
    let text = crate::decode_text(bytes)?;
    let (columns, space) = (columns(&text), space(&text, options)?.unwrap_or(Space::Ras));
    let edit = |(index, (span, row))| match revision.change(index) {
        Change::Keep => None,
        Change::Remove => Some((span, None)),
        Change::Set(mark) => Some((span, Some(line(&columns, row, mark, space)))),
    };
    let edits = rows(&text).filter(|(_, row)| is_placed(row)).enumerate().filter_map(edit);
    let last = rows(&text).filter_map(|(_, row)| row[0].parse().ok()).max().unwrap_or(0u32);
    let added = revision.added.iter().zip(u64::from(last) + 1..);
    let added = added.map(|(mark, id)| line(&columns, new_row(&columns, id), mark, space));
    Ok(with_lines(&text, edits.collect(), added))
}

fn setting<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    let mut settings = text.lines().filter_map(|line| line.strip_prefix('#')?.split_once('='));
    settings
        .find(|(key, _)| key.trim().eq_ignore_ascii_case(name))
        .map(|(_, value)| value.trim().trim_end_matches(','))
}

fn columns(text: &str) -> Vec<String> {
    setting(text, "columns").unwrap_or(COLUMNS).split(',').map(|name| name.trim().into()).collect()
}

fn space(text: &str, options: &InputOptions) -> Result<Option<Space>> {
    Ok(match (options.space, setting(text, "CoordinateSystem")) {
        (Some(given), _) => Some(given),
        (_, Some("1" | "LPS")) => Some(Space::Lps),
        (_, Some("0" | "RAS")) => Some(Space::Ras),
        (_, Some(other)) => {
            bail!("the coordinate system `{other:.20}` is not supported"; "save the points as LPS or RAS")
        }
        (_, None) => None,
    })
}

/// Each row's place in the text, without its line end, and its cells.
fn rows(text: &str) -> impl Iterator<Item = (Range<usize>, Vec<String>)> {
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .comment(Some(b'#'))
        .from_reader(text.as_bytes());
    let mut record = csv::StringRecord::new();
    let all = std::iter::from_fn(move || {
        let before = reader.position().byte() as usize;
        reader.read_record(&mut record).ok().filter(|&more| more)?;
        let read = text[before..reader.position().byte() as usize].trim_end_matches('\n');
        let passed = read.split_inclusive('\n').take_while(|line| line.starts_with(['#', '\n']));
        let span = before + passed.map(str::len).sum::<usize>()..before + read.len();
        Some((span, record.iter().map(String::from).collect::<Vec<_>>()))
    });
    all.filter(|(_, row)| row.iter().any(|cell| !cell.trim().is_empty()))
}

/// Slicer 5 adds each point's state after the named columns, where 0 is not yet placed, 1 is being
/// placed, 2 is placed and 3 was skipped.
fn is_placed(row: &[String]) -> bool {
    row.get(14).is_none_or(|state| !matches!(state.trim(), "0" | "1" | "3"))
}

fn new_row(columns: &[String], id: u64) -> Vec<String> {
    let cell = |name: &String| match name.as_str() {
        "id" => id.to_string(),
        "ow" | "ox" | "oy" | "lock" => "0".into(),
        "oz" | "vis" | "sel" => "1".into(),
        _ => String::new(),
    };
    columns.iter().map(cell).collect()
}

fn line(
    columns: &[String],
    mut row: Vec<String>,
    (label, position): &Mark,
    space: Space,
) -> String {
    row.resize(row.len().max(columns.len()), String::new());
    let position = space.to_lps(*position);
    for (cell, name) in row.iter_mut().zip(columns) {
        match ["x", "y", "z"].iter().position(|axis| axis == name) {
            Some(axis) => *cell = position[axis].to_string(),
            None if name == "label" => cell.clone_from(label),
            None => {}
        }
    }
    joined(row, ',')
}
