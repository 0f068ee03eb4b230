//! ITK's text transforms.

use super::itk_list::{self, Entry};
use super::matrix::{self, numbers, read_matrix};
use crate::base::files::Pieces;
use crate::base::format::held_transform;
use crate::base::format::{Ending, FileFormat, Reading, Target, whole};
use crate::base::reader::Reader;
use crate::base::text::{decode_text, warn_if_unended};
use crate::volume::header::joined;
use voxbake_core::node::{Type, Value};
use voxbake_core::{Result, bail};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "ITK transform",
    endings: &[Ending::written(".tfm", &[Type::TRANSFORM])],
    marking_line: Some("#Insight Transform File"),
    reading: Reading::File(read),
    write,
    ..FileFormat::BLANK
};

fn read(reader: &Reader, _: Option<Type>) -> Result<Value> {
    let text = decode_text(&reader.bytes()?)?;
    let entries = entries(&text)?;
    if entries.is_empty() {
        if read_matrix(&text).is_ok() {
            return matrix::read_text(&text, reader);
        }
        bail!("there is no line `Transform:`"; "save it from ITK or Slicer as text (.tfm)");
    }
    let transform = itk_list::combined(entries)?;
    warn_if_unended(text.as_bytes(), reader.cx);
    matrix::in_lps(transform, reader)
}

fn entries(text: &str) -> Result<Vec<Entry>> {
    let mut entries = Vec::<Entry>::new();
    for (key, value) in text.lines().filter_map(|line| line.split_once(':')) {
        match (key.trim(), entries.last_mut()) {
            ("Transform", _) => entries.push(Entry::named(value.trim())),
            ("Parameters", Some(entry)) => entry.moving = Some(numbers(value)?),
            ("FixedParameters", Some(entry)) => entry.fixed = Some(numbers(value)?),
            _ => {}
        }
    }
    Ok(entries)
}

fn write<'a>(value: &'a Value, _: &Target) -> Result<Vec<Pieces<'a>>> {
    let mut text = String::from("#Insight Transform File V1.0\n");
    for (number, entry) in itk_list::listed(&held_transform(value))?.iter().enumerate() {
        text += &format!("#Transform {number}\nTransform: {}\n", entry.name);
        for (key, list) in [("Parameters", &entry.moving), ("FixedParameters", &entry.fixed)] {
            text.extend(list.as_ref().map(|list| format!("{key}: {}\n", joined(list, " "))));
        }
    }
    Ok(whole(text))
}
