//! What a format declares about itself: its names, how its files are told, and its functions.

use super::collection::Collection;
use super::files::Pieces;
use super::frame::Decode;
use super::options::InputOptions;
use super::reader::Reader;
use super::revision::Revision;
use std::borrow::Cow;
use voxbake_core::node::{Content, Type, Value};
use voxbake_core::{Context, Result, Transform};

/// How many of a file's first bytes are looked at to tell its format.
pub(crate) const SNIFF_LEN: u64 = 4096;

pub struct FileFormat {
    pub(crate) name: &'static str,
    pub(crate) endings: &'static [Ending],
    /// Whether a file's start has a signature that no other format would have by chance.
    pub(crate) has_signature: fn(&[u8]) -> bool,
    /// The start of a line that marks a file without any format's signature.
    pub(crate) marking_line: Option<&'static str>,
    /// A guess, from the start and the length of a file that has neither of those nor a known name.
    pub(crate) resembles: fn(&[u8], u64) -> bool,
    pub(crate) reading: Reading,
    /// Is given only what an ending holds. Gives the data file first if there is one.
    pub(crate) write: for<'a> fn(&'a Value, &Target) -> Result<Vec<Pieces<'a>>>,
    pub(crate) revise: fn(&[u8], &Revision, &InputOptions) -> Result<Option<String>>,
}

/// A file name's ending, in lower case.
pub(crate) struct Ending {
    pub text: &'static str,
    /// What can be written under it.
    pub holds: &'static [Type],
    /// For a header, the ending of the data file that is written beside it.
    pub data_file: Option<&'static str>,
}

#[derive(Clone, Copy)]
pub(crate) enum Reading {
    /// Gives the wanted type if it can, and otherwise what the file holds.
    File(fn(&Reader, Option<Type>) -> Result<Value>),
    /// Pictures, which also stack into a volume.
    Pictures(Decode),
    /// Files that make a volume together.
    Series(fn(&Collection, &Reader, Option<Type>) -> Result<Value>),
    /// Holds pictures or a series.
    Archive,
}

/// Where a value is written to.
pub(crate) struct Target<'a> {
    pub ending: &'a Ending,
    pub data_file: Option<&'a str>,
    pub cx: &'a Context,
}

impl FileFormat {
    /// For a format to start from: it is told by nothing, and writes nothing.
    pub(crate) const BLANK: Self = Self {
        name: "",
        endings: &[],
        has_signature: |_| false,
        marking_line: None,
        resembles: |_, _| false,
        reading: Reading::Archive,
        write: |_, _| unreachable!("no ending holds anything"),
        revise: |_, _, _| Ok(None),
    };

    pub fn name(&self) -> &'static str {
        self.name
    }

    /// A file's text with its points changed, or `None` if it is not a list of points.
    pub fn revised(
        &self,
        bytes: &[u8],
        revision: &Revision,
        options: &InputOptions,
    ) -> Result<Option<String>> {
        (self.revise)(bytes, revision, options)
    }
}

impl PartialEq for FileFormat {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Ending {
    pub const fn read(text: &'static str) -> Self {
        Self::written(text, &[])
    }

    pub const fn written(text: &'static str, holds: &'static [Type]) -> Self {
        Self { text, holds, data_file: None }
    }

    /// A volume's header, with its voxels in a file that ends with `data_file`.
    pub const fn header(text: &'static str, data_file: &'static str) -> Self {
        Self { text, holds: &[Type::VOLUME], data_file: Some(data_file) }
    }

    /// Whether a value of this type can be written under it. The value itself may still not fit.
    pub fn may_hold(&self, value_type: Type) -> bool {
        self.holds.iter().any(|&held| value_type.may_be(held))
    }

    pub fn ends(&self, name: &str) -> bool {
        let start = name.len().checked_sub(self.text.len());
        start.is_some_and(|start| {
            name.as_bytes()[start..].eq_ignore_ascii_case(self.text.as_bytes())
        })
    }
}

/// A name's stem and extension: the longest of `endings` that it has, or else from its last dot.
pub(crate) fn split_name<'a>(
    name: &str,
    endings: impl IntoIterator<Item = &'a Ending>,
) -> (&str, &str) {
    let known = endings
        .into_iter()
        .filter(|ending| ending.ends(name))
        .map(|ending| name.len() - ending.text.len())
        .min();
    name.split_at(known.or(name.rfind('.').filter(|&dot| dot > 0)).unwrap_or(name.len()))
}

/// What a writer was given.
pub(crate) fn held<T: Content>(value: &Value) -> &T {
    value.get().expect("the ending holds only this type")
}

pub(crate) fn held_transform(value: &Value) -> Cow<'_, Transform> {
    value.transform().expect("the ending holds only transforms")
}

/// One file of these bytes.
pub(crate) fn whole<'a>(bytes: impl Into<Vec<u8>>) -> Vec<Pieces<'a>> {
    vec![vec![bytes.into().into()]]
}

/// A file's start as text, whatever its encoding, without leading space.
pub(crate) fn opening_text(start: &[u8]) -> String {
    let text = String::from_utf8_lossy(start).replace('\0', "");
    text.trim_start_matches(['\u{feff}', '\u{fffd}']).trim_start().into()
}
