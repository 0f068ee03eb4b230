//! From a path to a value.

use crate::collection::Collection;
use crate::files::Files;
use crate::format::ending_of;
use crate::{
    Format, ReadOptions, Touched, armature, dicom, markups, mesh, paths, picture, plus_xml,
    sequence, stack, table, transform, volume,
};
use std::path::Path;
use voxbake_core::{Context, Result, Type, Value, bail};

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
        let mut format = self.detect(wanted)?;
        let bytes = || self.files.read(self.path);
        let value: Value = match format {
            Format::Nifti => volume::nifti::read(self)?.into(),
            Format::MetaImage | Format::Nrrd
                if wanted == Some(Type::Sweep) || wanted.is_none() && self.is_sequence()? =>
            {
                sequence::read(format, self)?.into()
            }
            Format::PlusXml => plus_xml::read(&bytes()?, wanted, self)?,
            Format::MetaImage => volume::metaimage::read(self)?.into(),
            Format::Nrrd => volume::nrrd::read_with_header(self)?.1.into(),
            Format::Raw => volume::raw::read(self)?.into(),
            _ if format.is_picture() && wanted == Some(Type::Picture) => {
                picture::read(&bytes()?, format)?.into()
            }
            Format::Zip
            | Format::Dicom
            | Format::Png
            | Format::Jpeg
            | Format::Bmp
            | Format::Tiff => {
                let collection = Collection::open(self, format)?;
                format = collection.format()?;
                if format == Format::Dicom {
                    dicom::read(&collection, self)
                } else {
                    stack::read(&collection, format, self)
                }?
                .into()
            }
            Format::Vtk | Format::Csv | Format::Markups | Format::Fcsv
                if wanted == Some(Type::Armature)
                    || (format, wanted) == (Format::Vtk, None)
                        && armature::is_in_vtk(&bytes()?) =>
            {
                armature::read(&bytes()?, format, self)?.into()
            }
            Format::Stl | Format::Ply | Format::Obj | Format::Vtk => {
                mesh::read(&bytes()?, format, wanted, self)?
            }
            Format::Gif => bail!("GIF is written, but not read"; "save its frames as PNG"),
            Format::Glb => {
                bail!("GLB is written, but not read"; "use the mesh as PLY, STL, OBJ or VTK")
            }
            Format::Csv if wanted == Some(Type::Table) => table::read(&bytes()?)?.into(),
            Format::Csv | Format::Markups | Format::Fcsv => {
                markups::read(&bytes()?, format, wanted, self)?
            }
            Format::ItkTransform | Format::Matrix => {
                transform::read(&bytes()?, format, self)?.into()
            }
        };
        if format != Format::Dicom
            && (self.options.series.is_some() || self.options.uneven.is_some())
        {
            self.cx.warn("`series` and `uneven` apply only to DICOM, and were ignored");
        }
        if let Some(wanted) = wanted.filter(|&wanted| wanted != value.value_type()) {
            bail!("this {} file holds a {}, not a {wanted}", format.name(), value.value_type();
                "check the path, and the input's `type`");
        }
        Ok((value, Some(format)))
    }

    fn is_sequence(&self) -> Result<bool> {
        Ok(sequence::is_sequence(&self.files.peek(self.path, Format::SNIFF_LEN)?))
    }

    /// Content is trusted before the name.
    fn detect(&self, wanted: Option<Type>) -> Result<Format> {
        if self.options.size.is_some() {
            return Ok(Format::Raw);
        }
        let metadata = self.files.metadata(self.path);
        if metadata
            .as_ref()
            .map_or(paths::is_pattern(&self.path.to_string_lossy()), |found| found.is_dir())
        {
            // A folder or pattern is read as a zip is.
            return Ok(Format::Zip);
        }
        let start = self.files.peek(self.path, Format::SNIFF_LEN)?;
        if start.is_empty() {
            bail!("the file is empty"; "copy or export it again");
        }
        let named = ending_of(&self.path.to_string_lossy()).map(|ending| ending.format);
        let is_table =
            matches!(wanted, Some(Type::Table | Type::Points | Type::Curves | Type::Armature));
        let named = named.filter(|&format| !(is_table && format == Format::Matrix));
        let guessed = || {
            Format::guessed(&start, metadata.map_or(0, |file| file.len()))
                .filter(|&format| !(is_table && format == Format::Matrix))
        };
        match Format::of_content(&start)
            .or(named)
            .or_else(guessed)
            .or(is_table.then_some(Format::Csv))
        {
            Some(Format::Zip) if is_table => Ok(Format::Csv),
            Some(format) => Ok(format),
            None => {
                bail!("the format is not one that voxbake reads"; "for bare voxels, set `size` and `dtype` on the input; otherwise convert it to NIfTI")
            }
        }
    }
}
