//! From a value to the bytes of its files. The name's extension picks the format.

use crate::base::files::Pieces;
use crate::base::folder;
use crate::base::format::{Ending, FileFormat, Target, held};
use crate::table::{self, split_extension};
use crate::zarr;

use std::io::Write;
use std::path::Path;
use voxbake_core::node::{Type, Value};
use voxbake_core::{Context, Error, Result, Series, bail};

/// In a name, it asks for a file for each frame of a series.
const FRAME: &str = "{frame}";

pub struct EncodedFile<'a> {
    pub name: String,
    pub pieces: Pieces<'a>,
}

/// The names that writing a `value_type` as `name` makes, with `name` last. Fails if the format
/// cannot hold such a value.
pub fn file_names(name: &str, value_type: Type) -> Result<Vec<String>> {
    if let Some(item) = value_type.item().filter(|_| name.contains(FRAME)) {
        if name.rsplit_once('/').is_some_and(|(folder, _)| folder.contains(FRAME)) {
            bail!("`{FRAME}` cannot be in a folder's name"; "put it in the file's name");
        }
        return file_names(name, item);
    }
    if value_type.is(Type::FILE) {
        return Ok(vec![name.into()]);
    }
    let data_file = writer_of(name, value_type)?.1.data_file;
    let data_file = data_file.map(|ending| split_extension(name).0.to_owned() + ending);
    Ok(data_file.into_iter().chain([name.into()]).collect())
}

/// The files that hold `value` under the file name `name`.
pub fn to_files<'a>(value: &'a Value, name: &str, cx: &Context) -> Result<Vec<EncodedFile<'a>>> {
    if let Some(series) = value.get::<Series>().filter(|_| name.contains(FRAME)) {
        let files = |(number, frame): (usize, &'a Value)| {
            to_files(frame, &name.replace(FRAME, &number.to_string()), cx)
        };
        return Ok(series
            .frames()
            .iter()
            .enumerate()
            .map(files)
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .flatten()
            .collect());
    }
    if let Some(files) =
        value.get::<Vec<u8>>().map(|bytes| folder::unpack(bytes)).transpose()?.flatten()
    {
        let file = |(path, bytes): (String, &'a [u8])| EncodedFile {
            name: format!("{name}/{path}"),
            pieces: vec![bytes.into()],
        };
        return Ok(files.into_iter().map(file).collect());
    }
    let names = file_names(name, value.value_type())?;
    let contents = if value.value_type().is(Type::FILE) {
        vec![value.encode().into_parts().1]
    } else {
        let (format, ending) = writer_of(name, value.value_type())?;
        if *format == zarr::ome::FORMAT {
            return zarr::writer::files(held(value), name, cx);
        }
        (format.write)(
            value,
            &Target { ending, data_file: ending.data_file.map(|_| &*names[0]), cx },
        )?
    };
    Ok(names.into_iter().zip(contents).map(|(name, pieces)| EncodedFile { name, pieces }).collect())
}

/// Writes `value` straight to `path`, for scratch files and for Rust programs.
pub fn write(value: &Value, path: &Path, cx: &Context) -> Result<()> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    for file in to_files(value, &name, cx)? {
        let path = path.with_file_name(&file.name);
        let folder = path.parent().filter(|_| file.name.contains('/'));
        folder
            .map_or(Ok(()), std::fs::create_dir_all)
            .and_then(|()| std::fs::File::create(&path))
            .and_then(|mut out| file.pieces.iter().try_for_each(|piece| out.write_all(piece)))
            .map_err(|error| Error::from(error).about(path.display()))?;
    }
    Ok(())
}

fn writer_of(name: &str, value_type: Type) -> Result<(&'static FileFormat, &'static Ending)> {
    let choices = || table::extensions_for(value_type).collect::<Vec<_>>().join(", ");
    match (table::by_name(name), value_type.item()) {
        (Some((format, ending)), _) if ending.may_hold(value_type) => Ok((format, ending)),
        (_, Some(item)) => {
            let (stem, extension) = split_extension(name);
            let extension =
                if writer_of(name, item).is_ok() { extension } else { table::extension_for(item) };
            let whole = if choices().is_empty() {
                String::new()
            } else {
                format!("use {}, or ", choices())
            };
            let draw = if item == Type::VOLUME && name.ends_with(".gif") {
                "; for a GIF, add a `slice` step"
            } else {
                ""
            };
            bail!("`{name}` cannot hold a {value_type}";
                "{whole}write a file for each frame, as `{stem}_{FRAME}{extension}`{draw}")
        }
        _ if choices().is_empty() => {
            bail!("no file holds a value of type {value_type}"; "write what a later step makes of it")
        }
        (Some((_, ending)), _) if !ending.holds.is_empty() => {
            let can_be_drawn = [Type::VOLUME, Type::MESH].contains(&value_type)
                && ending.holds.contains(&Type::PICTURE);
            let draw =
                if can_be_drawn { "; for a picture, add a `render` or `slice` step" } else { "" };
            bail!("a {} file cannot hold a {value_type}", split_extension(name).1; "use {}{draw}", choices())
        }
        _ => {
            bail!("voxbake writes no format named like `{name}`"; "for a {value_type}, use {}", choices())
        }
    }
}
