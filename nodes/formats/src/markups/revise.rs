//! Changing the points in a file while keeping all else that it holds: titles, notes, its space
//! and its units, and Slicer's display settings.

use super::{csv, fcsv, json};
use crate::{Format, ReadOptions};
use std::ops::Range;
use voxbake_core::Result;

/// A label and an LPS position.
pub type Mark = (String, [f64; 3]);

pub enum Change {
    Keep,
    Remove,
    Set(Mark),
}

pub struct Revision {
    /// One for each point that the file reads as, in its order.
    pub changes: Vec<Change>,
    pub added: Vec<Mark>,
}

impl Revision {
    pub(super) fn change(&self, index: usize) -> &Change {
        self.changes.get(index).unwrap_or(&Change::Keep)
    }

    /// The file's new text, or `None` if it is not a list of points.
    pub fn apply(
        &self,
        bytes: &[u8],
        format: Format,
        options: &ReadOptions,
    ) -> Result<Option<String>> {
        match format {
            Format::Markups => json::revise(bytes, self, options).map(Some),
            Format::Fcsv => fcsv::revise(bytes, self, options).map(Some),
            Format::Csv => csv::revise(bytes, self, options),
            _ => Ok(None),
        }
    }
}

/// `text` with each span's line replaced or, for `None`, removed. Spans are in order.
pub(super) fn with_lines(
    text: &str,
    edits: Vec<(Range<usize>, Option<String>)>,
    added: impl Iterator<Item = String>,
) -> String {
    let mut text = text.to_owned() + if text.ends_with('\n') { "" } else { "\n" };
    for (span, line) in edits.into_iter().rev() {
        let end = span.end + usize::from(line.is_none());
        text.replace_range(span.start..end, &line.unwrap_or_default());
    }
    text + &added.map(|line| line + "\n").collect::<String>()
}
