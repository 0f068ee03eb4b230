//! Writing data sets, as explicit little-endian.

use super::dataset::Tag;
use std::collections::BTreeMap;

/// Each element's bytes, in the order of their tags.
#[derive(Clone, Default)]
pub(super) struct Elements(BTreeMap<Tag, Vec<u8>>);

impl Elements {
    /// Replaces any value that the tag has.
    pub fn with(mut self, tag: Tag, kind: &[u8; 2], value: impl AsRef<[u8]>) -> Self {
        let is_long = matches!(kind, b"OB" | b"OW" | b"SQ" | b"UC");
        let value = value.as_ref();
        let value = &value[..value.len().min(if is_long { usize::MAX } else { 0xfffe })];
        let len = value.len().next_multiple_of(2);
        let mut bytes = [(tag >> 16) as u16, tag as u16].map(u16::to_le_bytes).concat();
        bytes.extend(kind);
        if is_long {
            bytes.extend([0, 0].into_iter().chain((len as u32).to_le_bytes()));
        } else {
            bytes.extend((len as u16).to_le_bytes());
        }
        bytes.extend(value);
        bytes.extend((len > value.len()).then_some(if is_long && kind != b"UC" || kind == b"UI" {
            0
        } else {
            b' '
        }));
        self.0.insert(tag, bytes);
        self
    }

    pub fn with_shorts(self, tag: Tag, shorts: &[u16]) -> Self {
        self.with(tag, b"US", shorts.iter().flat_map(|it| it.to_le_bytes()).collect::<Vec<_>>())
    }

    pub fn with_decimals(self, tag: Tag, numbers: &[f64]) -> Self {
        // A decimal string has at most 16 characters.
        let text = |number: &f64| {
            let rounded = (0..15).rev().map(|digits| format!("{number:.digits$}"));
            [number.to_string()]
                .into_iter()
                .chain(rounded)
                .find(|text| text.len() <= 16)
                .unwrap_or(format!("{number:.8e}"))
        };
        self.with(tag, b"DS", numbers.iter().map(text).collect::<Vec<_>>().join("\\"))
    }

    pub fn with_items(self, tag: Tag, items: impl IntoIterator<Item = Self>) -> Self {
        let item = |item: Self| {
            let bytes = item.into_bytes();
            [&b"\xfe\xff\x00\xe0"[..], &(bytes.len() as u32).to_le_bytes(), &bytes].concat()
        };
        self.with(tag, b"SQ", items.into_iter().flat_map(item).collect::<Vec<_>>())
    }

    pub fn into_bytes(self) -> Vec<u8> {
        self.0.into_values().collect::<Vec<_>>().concat()
    }
}

/// A long string has at most 64 characters, and a backslash would part it in two.
pub(super) fn long_string(text: &str) -> String {
    text.replace(char::is_control, " ").replace('\\', "/").chars().take(64).collect()
}
