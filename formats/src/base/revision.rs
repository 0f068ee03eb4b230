//! Changing the points in a file while keeping all else that it holds: titles, notes, its space
//! and its units, and Slicer's display settings.

use std::ops::Range;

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
    pub(crate) fn change(&self, index: usize) -> &Change {
        self.changes.get(index).unwrap_or(&Change::Keep)
    }
}

/// `text` with each span's line replaced or, for `None`, removed. Spans are in order.
pub(crate) fn with_lines(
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
