//! What earlier releases exported, kept so that programs written against them compile.

use crate::base::options::{Channel, Endian, Space, Uneven};
use crate::{
    EncodedFile, FileFormat, InputOptions, Opened, Revision, SourceSeries, Touched, dicom, markups,
    mesh, picture, transform, volume,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::num::NonZeroUsize;
use std::path::Path;
use voxbake_core::node::Content as Described;
use voxbake_core::params::{PerAxis, Positive};
use voxbake_core::{Context, Custom, Kind, ParamError, Result, Type, Value};

/// [`CODE`](crate::CODE) tells readers apart in its place.
pub const READER_VERSION: u32 = 1;
/// [`CODE`](crate::CODE) tells writers apart in its place.
pub const WRITER_VERSION: u32 = 1;

macro_rules! formats {
    ($($variant:ident = $format:expr,)+) => {
        /// The formats of the first release. [`FileFormat`] covers them all.
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub enum Format {
            $($variant,)+
        }

        static SUCCESSORS: &[(Format, &FileFormat)] = &[$((Format::$variant, &$format),)+];
    };
}

formats! {
    Nifti = volume::nifti::FORMAT,
    MetaImage = volume::metaimage::FORMAT,
    Nrrd = volume::nrrd::FORMAT,
    Dicom = dicom::FORMAT,
    Raw = volume::raw::FORMAT,
    Zip = mesh::archive::FORMAT,
    Png = picture::png::FORMAT,
    Jpeg = picture::jpeg::FORMAT,
    Bmp = picture::bmp::FORMAT,
    Tiff = picture::tiff::FORMAT,
    Stl = mesh::stl::FORMAT,
    Ply = mesh::ply::FORMAT,
    Obj = mesh::obj::FORMAT,
    Vtk = mesh::vtk::FORMAT,
    Glb = mesh::glb::FORMAT,
    Csv = markups::csv::FORMAT,
    Markups = markups::json::FORMAT,
    Fcsv = markups::fcsv::FORMAT,
    ItkTransform = transform::itk::FORMAT,
    Matrix = transform::matrix::FORMAT,
    PlusXml = transform::plus_xml::FORMAT,
    Gif = picture::gif::FORMAT,
}

impl Format {
    pub fn name(self) -> &'static str {
        self.successor().name()
    }

    /// The extension that a value is usually written with.
    pub fn usual_extension(value_type: Type) -> &'static str {
        usual_extension(value_type)
    }

    fn successor(self) -> &'static FileFormat {
        SUCCESSORS[self as usize].1
    }
}

macro_rules! read_options {
    ($($(#[$attribute:meta])? $name:ident: $type:ty,)+) => {
        /// [`InputOptions`] succeeds it.
        #[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
        #[serde(default, deny_unknown_fields)]
        pub struct ReadOptions {
            $($(#[$attribute])? pub $name: $type,)+
        }

        impl From<&ReadOptions> for InputOptions {
            fn from(old: &ReadOptions) -> Self {
                let ReadOptions { $($name,)+ } = old.clone();
                Self { $($name,)+ ..Self::default() }
            }
        }
    };
}

read_options! {
    kind: Option<Kind>,
    spacing: Option<PerAxis<Positive>>,
    orientation: Option<String>,
    origin: Option<[f64; 3]>,
    frame: Option<usize>,
    channel: Option<Channel>,
    series: Option<String>,
    uneven: Option<Uneven>,
    size: Option<Vec<NonZeroUsize>>,
    dtype: Option<String>,
    endian: Option<Endian>,
    skip: Option<u64>,
    space: Option<Space>,
    from: Option<String>,
    to: Option<String>,
    #[serde(skip)]
    first_by_default: bool,
}

impl ReadOptions {
    /// Finds the mistakes that show without the file.
    pub fn check(&self, value_type: Option<Type>) -> Result<(), ParamError> {
        InputOptions::from(self).check(value_type)
    }
}

pub struct Loaded {
    pub value: Value,
    /// `None` for a `file` value, and for a format that [`Format`] lacks.
    pub format: Option<Format>,
    /// Every path that the value depends on.
    pub touched: Vec<Touched>,
}

/// Like [`load`](crate::load).
pub fn read(
    path: &Path,
    wanted: Option<Type>,
    options: &ReadOptions,
    cx: &Context,
) -> Result<Loaded> {
    let Content { value, format, touched, .. } = load(path, wanted, &options.into(), cx)?;
    let format =
        SUCCESSORS.iter().find(|(_, successor)| Some(*successor) == format).map(|(old, _)| *old);
    Ok(Loaded { value, format, touched })
}

impl Revision {
    /// Like [`FileFormat::revised`].
    pub fn apply(
        &self,
        bytes: &[u8],
        format: Format,
        options: &ReadOptions,
    ) -> Result<Option<String>> {
        format.successor().revised(bytes, self, &options.into())
    }
}

/// [`Opened`] succeeds it.
#[non_exhaustive]
pub struct Content {
    pub value: Value,
    pub format: Option<&'static FileFormat>,
    pub touched: Vec<Touched>,
    pub facts: Vec<(&'static str, String)>,
}

/// [`open`](crate::open) succeeds it.
pub fn load(
    path: &Path,
    wanted: Option<Type>,
    options: &InputOptions,
    cx: &Context,
) -> Result<Content> {
    let Opened { value, format, touched, facts } =
        crate::open(path, wanted.map(Type::successor), options, cx)?;
    Ok(Content { value: Value::before(&value)?, format, touched, facts })
}

/// [`write`](crate::write()) succeeds it.
pub fn save(value: &Value, path: &Path, cx: &Context) -> Result<()> {
    crate::write(&value.successor()?, path, cx)
}

/// The files that hold `value` under the file name `name`.
pub fn encode<'a>(value: &'a Value, name: &str, cx: &Context) -> Result<Vec<EncodedFile<'a>>> {
    let owned = |EncodedFile { name, pieces }: EncodedFile| EncodedFile {
        name,
        pieces: pieces.into_iter().map(|piece| piece.into_owned().into()).collect(),
    };
    Ok(crate::to_files(&value.successor()?, name, cx)?.into_iter().map(owned).collect())
}

/// The names that writing a `value_type` as `name` makes, with `name` last.
pub fn files_written(name: &str, value_type: Type) -> Result<Vec<String>> {
    crate::file_names(name, value_type.successor())
}

/// The extension that a value is usually written with.
pub fn usual_extension(value_type: Type) -> &'static str {
    crate::extension_for(value_type.successor())
}

/// Whether it is a DICOM SEG that voxbake wrote.
pub fn names_a_patient(value: &Value) -> bool {
    matches!(value, Value::File(bytes) if bytes.starts_with(dicom::PREAMBLE))
}

impl InputOptions {
    /// Finds the mistakes that show without the file.
    pub fn check(&self, value_type: Option<Type>) -> Result<(), ParamError> {
        self.check_for(value_type.map(Type::successor))
    }
}

impl Custom for SourceSeries {
    const NAME: &str = <Self as Described>::NAME;

    fn write(&self, bytes: &mut Vec<u8>) {
        self.write_json(bytes);
    }

    fn read(bytes: &[u8]) -> Result<Self> {
        Self::from_json(bytes)
    }
}
