//! Builds a [`Yaml`] tree from serde-saphyr's parser events, within limits.

use super::{Entry, Mistake, Mistakes, Shape, Source, Span, Style, Word, Yaml};
use serde_saphyr::granit_parser::{Event, Parser, ScalarStyle};
use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

const MAX_DEPTH: usize = 32;
/// How many values aliases may add, all told.
const MAX_ALIASED: usize = 1_000_000;

/// A finished value, with its size and depth once aliases are expanded.
#[derive(Clone)]
struct Sized {
    value: Yaml,
    count: usize,
    depth: usize,
}

struct Open {
    start: usize,
    anchor: usize,
    children: Vec<Sized>,
}

impl Yaml {
    /// Reads [`Style::Unparsed`] text as YAML.
    pub fn parsed(&self, mistakes: &mut Mistakes) -> Self {
        let Shape::Scalar(text, Style::Unparsed) = &self.shape else { return self.clone() };
        let source = Source::new("", &**text, &self.span.source.folder);
        match read(&source, Some(&self.span), mistakes) {
            // A comment alone, such as `#fff`, was meant as text, and so was a word in braces.
            Some(value) if !text.starts_with('#') && !is_word_in_braces(text) => value,
            _ => Self::scalar(text, Style::Quoted, self.span.clone()),
        }
    }
}

fn is_word_in_braces(text: &str) -> bool {
    text.starts_with('{') && !text.contains(':') && text.contains(char::is_alphanumeric)
}

/// Parses one document. With `shown_at`, every value is reported at that one place.
pub(super) fn read(
    source: &Arc<Source>,
    shown_at: Option<&Span>,
    mistakes: &mut Mistakes,
) -> Option<Yaml> {
    let span = |range: Range<usize>| shown_at.cloned().unwrap_or_else(|| source.span(range));
    let built = build(&source.text, &span, mistakes);
    mistakes.take(built)
}

fn build(
    text: &str,
    span: &dyn Fn(Range<usize>) -> Span,
    mistakes: &mut Mistakes,
) -> Result<Yaml, Mistake> {
    let (mut open, mut anchors) = (Vec::<Open>::new(), HashMap::<usize, Sized>::new());
    let (mut root, mut aliased) = (None, 0);
    for event in Parser::new_from_str(text) {
        let (event, place) = event.map_err(|error| {
            let at = error.marker().byte_offset().unwrap_or(0);
            let hint = syntax_hint(text);
            Mistake::new(
                &span(at..at + 1),
                format!("this is not valid YAML: {}", error.info()),
                hint,
            )
        })?;
        let range = place.byte_range().unwrap_or(0..0);
        let too_deep = || {
            let message = format!("values are nested more than {MAX_DEPTH} deep");
            Err(Mistake::new(&span(range.clone()), message, "flatten them"))
        };
        let (done, anchor) = match event {
            Event::Scalar { value, style, anchor_id, tag, .. } => {
                let plain = matches!(style, ScalarStyle::Plain { .. })
                    && tag.is_none_or(|tag| !tag.to_string().ends_with("str"));
                let style = if plain { Style::Plain } else { Style::Quoted };
                (
                    Sized {
                        value: Yaml::scalar(&value, style, span(range.clone())),
                        count: 1,
                        depth: 0,
                    },
                    anchor_id,
                )
            }
            Event::SequenceStart { anchor_id, .. } | Event::MappingStart { anchor_id, .. } => {
                if open.len() == MAX_DEPTH {
                    return too_deep();
                }
                open.push(Open { start: range.start, anchor: anchor_id, children: Vec::new() });
                continue;
            }
            Event::SequenceEnd { .. } | Event::MappingEnd { .. } => {
                let Some(Open { start, anchor, children }) = open.pop() else { continue };
                let count = children.iter().map(|child| child.count).sum::<usize>() + 1;
                let depth = children.iter().map(|child| child.depth).max().unwrap_or(0) + 1;
                let values = children.into_iter().map(|child| child.value);
                let shape = match event {
                    Event::SequenceEnd { .. } => Shape::List(values.collect()),
                    _ => Shape::Map(entries(values, mistakes).into()),
                };
                (
                    Sized { value: Yaml { span: span(start..range.end), shape }, count, depth },
                    anchor,
                )
            }
            Event::Alias { anchor_id, .. } if anchors.contains_key(&anchor_id) => {
                let target = &anchors[&anchor_id];
                aliased += target.count;
                if aliased > MAX_ALIASED {
                    let message = "aliases expand to more than a million values";
                    return Err(Mistake::new(
                        &span(range),
                        message,
                        "use `params` or `for_each` instead",
                    ));
                }
                (target.clone(), 0)
            }
            Event::Alias { .. } | Event::UnresolvedAlias { .. } => {
                let message = "this alias names no finished anchor";
                return Err(Mistake::new(
                    &span(range),
                    message,
                    "put text that starts with `*` in quotes",
                ));
            }
            _ => continue,
        };
        if done.depth + open.len() > MAX_DEPTH {
            return too_deep();
        }
        if anchor != 0 {
            anchors.insert(anchor, done.clone());
        }
        match open.last_mut() {
            Some(parent) => parent.children.push(done),
            None if root.is_none() => root = Some(done.value),
            None if done.value.is_null() => {}
            None => {
                return Err(Mistake::new(
                    &done.value.span,
                    "a second document starts here",
                    "keep one recipe in a file",
                ));
            }
        }
    }
    Ok(root.unwrap_or_else(|| Yaml::scalar("", Style::Plain, span(0..0))))
}

/// Pairs keys with values, reports repeated keys, and folds in `<<` merges.
fn entries(mut values: impl Iterator<Item = Yaml>, mistakes: &mut Mistakes) -> Vec<Entry> {
    let (mut entries, mut merged) = (Vec::<Entry>::new(), Vec::new());
    let mut positions = HashMap::<Arc<str>, usize>::new();
    while let (Some(key), Some(value)) = (values.next(), values.next()) {
        let Shape::Scalar(text, _) = &key.shape else {
            mistakes.note(
                &key.span,
                "a key must be a name",
                "put text that starts with `{` or `[` in quotes",
            );
            continue;
        };
        if key.plain() == Some("<<") {
            for map in value.items() {
                merged.extend_from_slice(
                    mistakes.take(map.entries("what `<<` merges", "<<: *name")).unwrap_or(&[]),
                );
            }
        } else if let Some(&first) = positions.get(text) {
            let mistake =
                Mistake::new(&key.span, format!("duplicate key `{text}`"), "rename or remove one");
            mistakes.add(mistake.see(&entries[first].key.span, "first given here"));
        } else {
            positions.insert(text.clone(), entries.len());
            entries.push(Entry { key: Word { text: text.clone(), span: key.span }, value });
        }
    }
    entries.extend(
        merged.into_iter().filter(|entry| positions.insert(entry.key.text.clone(), 0).is_none()),
    );
    entries
}

/// Pasting from a web page or a chat brings characters that look harmless.
fn syntax_hint(text: &str) -> String {
    let line_with = |is_odd: fn(&str) -> bool| text.lines().position(is_odd).map(|index| index + 1);
    if let Some(line) = line_with(|line| line.starts_with("```")) {
        format!("remove the ``` of line {line}, which is Markdown")
    } else if let Some(line) = line_with(|line| line.contains('\u{a0}')) {
        format!("line {line} has a non-breaking space; type a plain one in its place")
    } else {
        "check brackets, quotes and indentation; indent with spaces, not tabs".into()
    }
}
