//! JSON that breaks lines only in its two outer levels, so that `grep` finds whole steps.

use std::io::{Result, Write};

#[derive(Default)]
pub(super) struct TwoLevels {
    depth: usize,
    /// Whether the innermost open list or map has an item.
    has_item: bool,
}

impl TwoLevels {
    /// For one item of a list in the outermost map.
    pub fn for_a_row() -> Self {
        Self { depth: 2, has_item: true }
    }

    fn open(&mut self, out: &mut (impl Write + ?Sized), bracket: &[u8]) -> Result<()> {
        (self.depth, self.has_item) = (self.depth + 1, false);
        out.write_all(bracket)
    }

    fn item(&mut self, out: &mut (impl Write + ?Sized), first: bool) -> Result<()> {
        self.has_item = true;
        let gap = if self.depth <= 2 { &",\n    "[..2 + 2 * self.depth] } else { ", " };
        let skipped = if first { 1 + usize::from(self.depth > 2) } else { 0 };
        out.write_all(&gap.as_bytes()[skipped..])
    }

    fn close(&mut self, out: &mut (impl Write + ?Sized), bracket: &[u8]) -> Result<()> {
        self.depth -= 1;
        if std::mem::replace(&mut self.has_item, true) && self.depth < 2 {
            out.write_all(&b"\n  "[..1 + 2 * self.depth])?;
        }
        out.write_all(bracket)
    }
}

impl serde_json::ser::Formatter for TwoLevels {
    fn begin_array<W: Write + ?Sized>(&mut self, out: &mut W) -> Result<()> {
        self.open(out, b"[")
    }

    fn begin_array_value<W: Write + ?Sized>(&mut self, out: &mut W, first: bool) -> Result<()> {
        self.item(out, first)
    }

    fn end_array<W: Write + ?Sized>(&mut self, out: &mut W) -> Result<()> {
        self.close(out, b"]")
    }

    fn begin_object<W: Write + ?Sized>(&mut self, out: &mut W) -> Result<()> {
        self.open(out, b"{")
    }

    fn begin_object_key<W: Write + ?Sized>(&mut self, out: &mut W, first: bool) -> Result<()> {
        self.item(out, first)
    }

    fn begin_object_value<W: Write + ?Sized>(&mut self, out: &mut W) -> Result<()> {
        out.write_all(b": ")
    }

    fn end_object<W: Write + ?Sized>(&mut self, out: &mut W) -> Result<()> {
        self.close(out, b"}")
    }
}
