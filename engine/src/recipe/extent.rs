//! Where a map's entry stands in a recipe's text, however its value is written.

use serde_saphyr::granit_parser::{Event, Parser};
use std::ops::Range;

/// From the key to the end of the value's last line, in a map with one entry to a line.
pub(super) fn in_block(text: &str, key: usize) -> Range<usize> {
    let indent = key - line_start(text, key);
    let mut end = line_end(text, key);
    let mut at = end;
    while at < text.len() {
        let line = &text[at + 1..line_end(text, at + 1)];
        let (content, own) = (line.trim_start(), line.len() - line.trim_start().len());
        at += 1 + line.len();
        if content.is_empty() || content.starts_with('#') {
            continue;
        }
        if own < indent
            || own == indent && !content.starts_with(['}', ']']) && !content.starts_with("- ")
        {
            break;
        }
        end = at;
    }
    key..end
}

/// From the key to the comma or bracket after the value, in a map between braces.
pub(super) fn in_braces(text: &str, key: usize) -> Range<usize> {
    let (bytes, mut depth, mut at) = (text.as_bytes(), 0, key);
    while at < bytes.len() {
        let starts_value = || at == key || b" \t\n[{,".contains(&bytes[at - 1]);
        match bytes[at] {
            b'"' | b'\'' if starts_value() => at += super::edit::quoted_length(&text[at..]) - 1,
            b'#' if starts_value() => at = line_end(text, at),
            b'[' | b'{' => depth += 1,
            b']' | b'}' | b',' if depth == 0 => break,
            b']' | b'}' => depth -= 1,
            _ => {}
        }
        at += 1;
    }
    key..key + text[key..at.min(text.len())].trim_end().len()
}

/// The first alias after `within` of each anchor that stands there. The last comes first.
pub(super) fn first_aliases(text: &str, within: Range<usize>) -> Vec<Range<usize>> {
    let events = Parser::new_from_str(text).map_while(Result::ok);
    let aliases = events
        .filter(|(event, _)| matches!(event, Event::Alias { .. }))
        .filter_map(|(_, place)| place.byte_range());
    let mut found: Vec<Range<usize>> = Vec::new();
    for alias in aliases.filter(|alias| alias.start >= within.end) {
        let anchor = text[alias.clone()].replacen('*', "&", 1);
        let is_defined =
            text[within.clone()].split_whitespace().any(|word| word.ends_with(&anchor));
        if is_defined && found.iter().all(|earlier| text[earlier.clone()] != text[alias.clone()]) {
            found.insert(0, alias);
        }
    }
    found
}

pub(super) fn line_start(text: &str, at: usize) -> usize {
    text[..at].rfind('\n').map_or(0, |newline| newline + 1)
}

fn line_end(text: &str, at: usize) -> usize {
    text[at..].find('\n').map_or(text.len(), |length| at + length)
}
