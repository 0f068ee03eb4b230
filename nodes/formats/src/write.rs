//! From a value to the bytes of its files. The name's extension picks the format.

use crate::format::{ENDINGS, ending_of};
use crate::{Format, armature, markups, mesh, picture, split_extension, table, transform, volume};
use std::borrow::Cow;
use std::io::Write;
use std::path::Path;
use voxbake_core::{Context, Error, Result, Type, Value, bail};

/// Large arrays are borrowed from the value.
pub(crate) type Pieces<'a> = Vec<Cow<'a, [u8]>>;

pub struct EncodedFile<'a> {
    pub name: String,
    pub pieces: Pieces<'a>,
}

/// The names that writing a `value_type` as `name` makes, with `name` last. Fails if the format
/// cannot hold such a value.
pub fn files_written(name: &str, value_type: Type) -> Result<Vec<String>> {
    if value_type == Type::File {
        return Ok(vec![name.into()]);
    }
    let (stem, extension) = split_extension(name);
    let ending = ending_of(name);
    if !ending.is_some_and(|ending| ending.holds.contains(&value_type)) {
        let fitting = ENDINGS.iter().filter(|ending| ending.holds.contains(&value_type));
        let choices = fitting.map(|ending| ending.text).collect::<Vec<_>>().join(", ");
        let drawn = matches!(value_type, Type::Volume | Type::Mesh)
            && ending.is_some_and(|ending| ending.format == Format::Png);
        let draw = if drawn { "; for a picture, add a `render` or `slice` step" } else { "" };
        match ending {
            _ if choices.is_empty() => {
                bail!("no file holds a value of type {value_type}"; "write what a later step makes of it")
            }
            Some(ending) if !ending.holds.is_empty() => {
                bail!("a {extension} file cannot hold a {value_type}"; "use {choices}{draw}")
            }
            _ => {
                bail!("voxbake writes no format named like `{name}`"; "for a {value_type}, use {choices}")
            }
        }
    }
    let detached = [".mhd", ".nhdr"].iter().any(|header| extension.eq_ignore_ascii_case(header));
    // The two headers' data files differ in name, so that one volume can be written as both.
    let data_extension = if extension.len() == 4 { "raw" } else { "raw.gz" };
    Ok(detached
        .then(|| format!("{stem}.{data_extension}"))
        .into_iter()
        .chain([name.into()])
        .collect())
}

/// The files that hold `value` under the file name `name`.
pub fn encode<'a>(value: &'a Value, name: &str, cx: &Context) -> Result<Vec<EncodedFile<'a>>> {
    let names = files_written(name, value.value_type())?;
    let data_file = (names.len() > 1).then(|| names[0].as_str());
    let one = |bytes: Vec<u8>| vec![vec![Cow::Owned(bytes)]];
    let contents = match (value, ending_of(name).map(|ending| ending.format)) {
        (Value::File(bytes), _) => vec![vec![Cow::Borrowed(&bytes[..])]],
        (Value::Volume(image), Some(Format::Nifti)) => {
            vec![volume::nifti::encode(image, name.to_ascii_lowercase().ends_with(".gz"), cx)?]
        }
        (Value::Volume(image), Some(Format::Nrrd)) => volume::nrrd::encode(image, data_file, cx)?,
        (Value::Volume(image), _) => volume::metaimage::encode(image, data_file, cx)?,
        (Value::Mesh(surface), format) => vec![mesh::encode(surface, format, cx)?],
        (Value::Points(points), format) => one(markups::encode_points(points, format, cx)),
        (Value::Curves(curves), format) => one(markups::encode_curves(curves, format, cx)?),
        (Value::Armature(bones), format) => one(armature::encode(bones, format, cx)?),
        (Value::Sweep(sweep), format) => vec![crate::sequence::encode(sweep, format, cx)?],
        (Value::Model(model), Some(Format::Glb)) => vec![mesh::encode_model(model)?],
        (Value::Model(model), Some(Format::Zip)) => one(mesh::archive::encode(model)?),
        (Value::Model(model), format) => {
            let pieces = mesh::encode(&model.merged(|_| true)?, format, cx)?.concat();
            one(pieces)
        }
        (Value::Animation(animation), _) => one(crate::gif::encode(animation)?),
        (Value::Weights(_) | Value::Field(_) | Value::Unwinding(_), _) => {
            unreachable!("no ending holds it")
        }
        (Value::Picture(picture), _) => one(picture::encode_png(picture)?),
        (Value::Table(table), _) => one(table::to_csv(table)),
        (Value::Transform(map), Some(Format::Matrix)) => one(transform::encode_matrix(map).into()),
        (Value::Transform(map), _) => one(transform::encode_itk(map).into()),
    };
    Ok(names.into_iter().zip(contents).map(|(name, pieces)| EncodedFile { name, pieces }).collect())
}

/// Writes `value` straight to `path`, for scratch files and for Rust programs.
pub fn save(value: &Value, path: &Path, cx: &Context) -> Result<()> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    for file in encode(value, &name, cx)? {
        let path = path.with_file_name(&file.name);
        std::fs::File::create(&path)
            .and_then(|mut out| file.pieces.iter().try_for_each(|piece| out.write_all(piece)))
            .map_err(|error| Error::from(error).about(path.display()))?;
    }
    Ok(())
}
