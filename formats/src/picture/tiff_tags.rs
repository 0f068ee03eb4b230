//! Where a TIFF's tags lie in its bytes. The decoder does not tell, and some must be changed for it.

use std::collections::HashSet;
use std::ops::Range;
use tiff::tags::Tag;
use voxbake_core::{Error, Result, bail};

const BIG_TIFF: usize = 43;

pub(super) struct Tags<'a> {
    pub bytes: &'a [u8],
    /// Of an offset.
    width: usize,
    /// Each page's entries.
    directories: Vec<Range<usize>>,
}

impl<'a> Tags<'a> {
    pub fn new(bytes: &'a [u8]) -> Result<Self> {
        if !bytes.starts_with(b"II") && !bytes.starts_with(b"MM") {
            bail!("this does not start as a TIFF file does"; "check that it is what its name says");
        }
        let mut tags = Self { bytes, width: 4, directories: Vec::new() };
        let mut count_width = 2;
        if tags.number_at(2, 2) == Some(BIG_TIFF) {
            (tags.width, count_width) = (8, 8);
        }
        let (mut link, mut seen) = (tags.width, HashSet::new());
        while let start @ 1.. = tags.number_at(link, tags.width).ok_or_else(Error::cut_short)? {
            if !seen.insert(start) {
                bail!("the pages lead in a circle"; "export the file again");
            }
            let count = tags.number_at(start, count_width).ok_or_else(Error::cut_short)?;
            link = count.saturating_mul(tags.entry_len()).saturating_add(start + count_width);
            tags.directories.push(start + count_width..link);
        }
        Ok(tags)
    }

    pub fn page_count(&self) -> usize {
        self.directories.len()
    }

    pub fn is_big_endian(&self) -> bool {
        self.bytes.starts_with(b"MM")
    }

    /// Where a tag's values are, and the width of each. A fraction counts as two values.
    pub fn place(&self, page: usize, tag: Tag) -> Option<(Range<usize>, usize)> {
        let mut entries = self.directories.get(page)?.clone().step_by(self.entry_len());
        let entry = entries.find(|&at| self.number_at(at, 2) == Some(tag.to_u16().into()))?;
        // Byte, text or undefined; short; long; rational; and BigTIFF's long.
        let (width, parts) = match self.number_at(entry + 2, 2)? {
            1 | 2 | 7 => (1, 1),
            3 => (2, 1),
            4 => (4, 1),
            5 => (4, 2),
            16 => (8, 1),
            _ => return None,
        };
        let len = self.number_at(entry + 4, self.width)?.checked_mul(width * parts)?;
        let field = entry + 4 + self.width;
        let start = if len <= self.width { field } else { self.number_at(field, self.width)? };
        Some((start..start.checked_add(len).filter(|&end| end <= self.bytes.len())?, width))
    }

    pub fn numbers(&self, page: usize, tag: Tag) -> impl Iterator<Item = usize> {
        let (range, width) = self.place(page, tag).unwrap_or((0..0, 1));
        range.step_by(width).filter_map(move |at| self.number_at(at, width))
    }

    pub fn number(&self, page: usize, tag: Tag) -> Option<usize> {
        self.numbers(page, tag).next()
    }

    /// The first page's, or nothing.
    pub fn description(&self) -> String {
        let (range, _) = self.place(0, Tag::ImageDescription).unwrap_or_default();
        let text = self.bytes[range].split(|&byte| byte == 0).next().unwrap_or_default();
        crate::base::text::decode_text(text).unwrap_or_default()
    }

    fn entry_len(&self) -> usize {
        4 + 2 * self.width
    }

    fn number_at(&self, start: usize, width: usize) -> Option<usize> {
        let bytes = self.bytes.get(start..)?.get(..width)?.iter();
        let push = |number: usize, &byte: &u8| number << 8 | usize::from(byte);
        Some(if self.is_big_endian() { bytes.fold(0, push) } else { bytes.rfold(0, push) })
    }
}
