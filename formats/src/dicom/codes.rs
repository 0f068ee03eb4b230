//! Coded concepts: those that a table of names gives its segments, and those of a data set.

use super::dataset::{DataSet, Tag};
use super::elements::Elements;
use voxbake_core::{Result, Table, Tissues, bail};

const PARTS: [Tag; 3] = [0x0008_0100, 0x0008_0102, 0x0008_0104];
const LONG_VALUE: Tag = 0x0008_0119;
/// In characters, of a code that needs no long value.
const SHORT: usize = 16;

/// A value, its scheme and its meaning.
#[derive(Clone)]
pub(super) struct Code([String; 3]);

/// What a segment is, in the order of PS3.3 C.8.20.4.
#[derive(Clone, Default)]
pub(super) struct Coding {
    pub category: Option<Code>,
    pub kind: Option<Code>,
    pub modifier: Option<Code>,
}

impl Code {
    pub fn new(parts: [&str; 3]) -> Self {
        Self(parts.map(|part| super::elements::long_string(part.trim())))
    }

    pub fn of(item: &DataSet, whole: &DataSet) -> Self {
        Self::new(PARTS.map(|tag| item.label(tag, whole)).each_ref().map(String::as_str))
    }

    /// No part holds a backslash.
    pub fn spelled(&self) -> String {
        self.0.join("\\")
    }

    pub fn parse(spelled: &str) -> Option<Self> {
        Some(Self::new(spelled.split('\\').collect::<Vec<_>>().try_into().ok()?))
    }

    pub fn is_ascii(&self) -> bool {
        self.0.iter().all(|part| part.is_ascii())
    }

    pub fn item(&self) -> Elements {
        let [value, scheme, meaning] = &self.0;
        let item = Elements::default().with(PARTS[1], b"SH", scheme).with(PARTS[2], b"LO", meaning);
        if value.len() > SHORT {
            item.with(LONG_VALUE, b"UC", value)
        } else {
            item.with(PARTS[0], b"SH", value)
        }
    }
}

impl Coding {
    /// The columns are 3D Slicer's, such as `Type_CodeValue`, dcmqi's, such as
    /// `SegmentedPropertyTypeCodeSequence.CodeValue`, or just `snomed`.
    pub fn of(label: u16, name: &str, names: Option<&Table>) -> Result<Self> {
        let Some((table, row)) =
            names.and_then(|table| Some((table, Tissues::row_of(table, label.into())?)))
        else {
            return Ok(Self::default());
        };
        let key = |title: &String| {
            let plain = title.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
            plain
                .replace("segmentedproperty", "")
                .replace("codesequence", "")
                .replace("designator", "")
        };
        let cell = |keys: &[String]| {
            let column = table.columns().iter().position(|title| keys.contains(&key(title)))?;
            Some(row[column].to_string()).filter(|text| !text.is_empty())
        };
        let code = |role: &str, plain: &[&str]| {
            let keys = |part: &str| [format!("{role}{part}")];
            let titles =
                keys("codevalue").into_iter().chain(plain.iter().map(|own| own.to_string()));
            let Some(value) = cell(&titles.collect::<Vec<_>>()) else { return Ok(None) };
            let scheme = cell(&keys("codingscheme"));
            if scheme.is_none()
                && !(value.len() >= 6 && value.bytes().all(|digit| digit.is_ascii_digit()))
            {
                bail!("`{value:.40}`, of label {label}, is no SNOMED CT code";
                    "give its digits, or name its scheme in a column `{role}_codingscheme`");
            }
            let meaning = cell(&keys("codemeaning")).unwrap_or_else(|| name.into());
            Ok(Some(Code::new([&value, scheme.as_deref().unwrap_or("SCT"), &meaning])))
        };
        Ok(Self {
            category: code("category", &[])?,
            kind: code(
                "type",
                &["snomed", "snomedct", "snomedcode", "snomedctcode", "snomedid", "sct", "sctid"],
            )?,
            modifier: code("typemodifier", &[])?,
        })
    }

    pub fn is_ascii(&self) -> bool {
        [&self.category, &self.kind, &self.modifier].into_iter().flatten().all(Code::is_ascii)
    }
}

impl Elements {
    /// A sequence of one coded concept.
    pub fn with_code(self, tag: Tag, code: [&str; 3]) -> Self {
        self.with_items(tag, [Code::new(code).item()])
    }
}
