//! Writes one value into a recipe's text, and leaves every other byte as it is.

use super::{Entry, Shape, Style, Yaml};
use serde_json::Value as Json;

/// YAML on one line, as a person would write it.
pub fn spelled(value: &Json) -> String {
    let joined = |items: Vec<String>| items.join(", ");
    match value {
        Json::String(text) => {
            let is_word = text.starts_with(char::is_alphabetic)
                && text.chars().all(|c| c.is_alphanumeric() || "_.".contains(c));
            match is_word && !["null", "true", "false"].contains(&&*text.to_lowercase()) {
                true => text.clone(),
                false if text.starts_with('$') => Json::from(format!("${text}")).to_string(),
                false => value.to_string(),
            }
        }
        Json::Array(items) => format!("[{}]", joined(items.iter().map(spelled).collect())),
        Json::Object(map) => format!(
            "{{{}}}",
            joined(
                map.iter()
                    .map(|(key, value)| format!("{}: {}", spelled(&key[..].into()), spelled(value)))
                    .collect()
            )
        ),
        _ => value.to_string(),
    }
}

pub(super) fn find<'a>(map: &'a Yaml, key: &str) -> Option<&'a Entry> {
    map.entries("", "").ok()?.iter().find(|entry| &*entry.key.text == key)
}

pub(super) fn replaced(text: &str, Entry { key, value: old }: &Entry, value: &str) -> String {
    let after_colon =
        text[key.span.range.end..].find(':').map_or(text.len(), |n| key.span.range.end + n + 1);
    let rest = text[after_colon..].trim_start_matches([' ', '\t']);
    let start = text.len() - rest.len();
    let (start, end, gap) = if rest.starts_with('*') {
        (
            start,
            rest.find(|c: char| c.is_whitespace() || ",}".contains(c))
                .map_or(text.len(), |n| start + n),
            "",
        )
    } else if old.plain().is_some_and(|plain| {
        plain.is_empty()
            || !text[old.span.range.clone()].starts_with(&plain[..plain.ceil_char_boundary(1)])
    }) {
        (after_colon, after_colon, " ")
    } else if rest.starts_with(['\n', '#']) && !is_bracketed(text, old) && old.text().is_none() {
        // A block on the lines below: the value goes after the colon, and a comment there stays.
        let line_end = rest.find('\n').map_or(text.len(), |n| start + n);
        return format!(
            "{} {value}{}{}",
            &text[..after_colon],
            &text[after_colon..line_end],
            &text[end_of(text, old).max(line_end)..]
        );
    } else {
        (old.span.range.start, end_of(text, old), "")
    };
    format!("{}{gap}{value}{}", &text[..start], &text[end..])
}

pub(super) fn inserted(text: &str, map: &Yaml, pair: &str) -> Option<String> {
    let (start, entries) = (map.span.range.start, map.entries("", "").ok()?);
    let line_start = text[..start].rfind('\n').map_or(0, |n| n + 1);
    let (at, added) = if is_bracketed(text, map) {
        let inside = text[start + 1..end_of(text, map) - 1].trim_end();
        match inside.lines().last() {
            None => (start + 1, pair.into()),
            Some(line) if line.contains('#') => (start + 1, format!("{pair}, ")),
            Some(line) => (
                start + 1 + inside.len(),
                format!("{} {pair}", if line.ends_with(',') { "" } else { "," }),
            ),
        }
    } else {
        let own =
            entries.iter().filter(|entry| map.span.range.contains(&entry.key.span.range.start));
        let end = own
            .map(|entry| end_of(text, &entry.value).max(entry.key.span.range.end))
            .max()
            .unwrap_or(start);

        (
            text[end..].find('\n').map_or(text.len(), |n| end + n),
            format!("\n{}{pair}", " ".repeat(start - line_start)),
        )
    };
    Some(format!("{}{added}{}", &text[..at], &text[at..]))
}

pub(super) fn is_bracketed(text: &str, value: &Yaml) -> bool {
    value.text().is_none() && text[value.span.range.start..].starts_with(['[', '{'])
}

/// Where a value's own text ends. Its span may run on over blanks and comments.
fn end_of(text: &str, value: &Yaml) -> usize {
    let range = value.span.range.clone();
    let written = &text[range.clone()];
    let last = match &value.shape {
        Shape::Scalar(_, Style::Quoted) if written.starts_with(['"', '\'']) => {
            return range.start + quoted_length(written);
        }
        Shape::Scalar(..) => return range.start + written.trim_end().len(),
        Shape::List(items) => items.iter().map(|item| end_of(text, item)).max(),
        Shape::Map(entries) => entries.iter().map(|entry| end_of(text, &entry.value)).max(),
    };
    let mut at = last.unwrap_or(range.start).clamp(range.start, range.end);
    if !is_bracketed(text, value) {
        return at;
    }
    // The closing bracket is the last thing before the span's end that is not in a comment.
    let mut end = at;
    for line in text[at..range.end].split_inclusive('\n') {
        end = line
            .split('#')
            .next()
            .and_then(|code| code.rfind([']', '}']))
            .map_or(end, |n| at + n + 1);
        at += line.len();
    }
    end.max(range.start + 2)
}

pub(super) fn quoted_length(written: &str) -> usize {
    let (bytes, mut at) = (written.as_bytes(), 1);
    while at < bytes.len() {
        match (bytes[0], &bytes[at..]) {
            (b'"', [b'\\', ..]) | (b'\'', [b'\'', b'\'', ..]) => at += 2,
            (quote, [next, ..]) if *next == quote => return at + 1,
            _ => at += 1,
        }
    }
    bytes.len()
}
