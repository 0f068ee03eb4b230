//! From a path to a value.

use crate::files::Files;
use crate::format::ending_of;
use crate::{Format, ReadOptions, Touched, table, volume};
use std::path::Path;
use voxbake_core::{Context, Result, Type, Value, bail};

/// Raise it whenever a file would be read as another value or with other warnings.
pub const READER_VERSION: u32 = 1;

pub struct Loaded {
    pub value: Value,
    /// `None` for a `file` value.
    pub format: Option<Format>,
    /// Every path that the value depends on.
    pub touched: Vec<Touched>,
}

/// What every reader needs.
pub(crate) struct Reader<'a> {
    pub path: &'a Path,
    pub options: &'a ReadOptions,
    pub files: Files,
    pub cx: &'a Context,
}

/// Reads a file as `wanted`, or as whatever it holds. Errors name the path.
pub fn read(
    path: &Path,
    wanted: Option<Type>,
    options: &ReadOptions,
    cx: &Context,
) -> Result<Loaded> {
    let reader = Reader { path, options, files: Files::default(), cx };
    let (value, format) = reader.read(wanted).map_err(|error| error.about(path.display()))?;
    Ok(Loaded { value, format, touched: reader.files.into_touched() })
}

impl Reader<'_> {
    fn read(&self, wanted: Option<Type>) -> Result<(Value, Option<Format>)> {
        if wanted == Some(Type::File) {
            return Ok((self.files.read(self.path)?.into(), None));
        }
        let format = self.detect()?;
        let value: Value = match format {
            Format::Nifti => volume::nifti::read(self)?.into(),
            Format::MetaImage => volume::metaimage::read(self)?.into(),
            Format::Csv => table::read(&self.files.read(self.path)?)?.into(),
            Format::Stl | Format::Ply | Format::Png => bail!("{} cannot be read", format.name()),
        };
        if let Some(wanted) = wanted.filter(|&wanted| wanted != value.value_type()) {
            bail!("this {} file holds a {}, not a {wanted}", format.name(), value.value_type();
                "check the path, and the input's `type`");
        }
        Ok((value, Some(format)))
    }

    /// Content is trusted before the name.
    fn detect(&self) -> Result<Format> {
        let start = self.files.peek(self.path, Format::SNIFF_LEN)?;
        if start.is_empty() {
            bail!("the file is empty"; "copy or export it again");
        }
        let named = ending_of(&self.path.to_string_lossy()).map(|ending| ending.format);
        match Format::of_content(&start).or(named) {
            Some(format) => Ok(format),
            None => bail!("the format is not one that voxbake reads"; "convert it to NIfTI"),
        }
    }
}
