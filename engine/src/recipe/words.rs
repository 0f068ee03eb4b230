//! Changing single words of a recipe's text where they stand, so that anchors, lists and comments stay.

use super::content::{flow, json};
use super::{Shape, Yaml, edit, extent};
use serde_json::Value as Json;
use std::ops::Range;

/// `None` if `wanted` differs from the text's content in more than words and the lines of lists.
pub(super) fn respelled(text: &str, root: &Yaml, wanted: &Json) -> Option<String> {
    let mut edits = Vec::new();
    collect(text, root, wanted, &mut edits)?;
    edits.sort_by_key(|(place, _)| place.start);
    edits.dedup();
    let are_apart = edits.windows(2).all(|pair| pair[0].0.end <= pair[1].0.start);
    are_apart.then(|| {
        edits.iter().rfold(text.to_owned(), |mut text, (place, word)| {
            text.replace_range(place.clone(), word);
            text
        })
    })
}

fn collect(
    text: &str,
    value: &Yaml,
    wanted: &Json,
    edits: &mut Vec<(Range<usize>, String)>,
) -> Option<()> {
    match (&value.shape, wanted) {
        _ if json(value) == *wanted => {}
        (Shape::Scalar(old, _), Json::String(new)) => {
            edits.extend(word(text, &value.span.range, old, new))
        }
        (Shape::List(items), Json::Array(new)) if items.len() == new.len() => {
            items.iter().zip(new).try_for_each(|(item, new)| collect(text, item, new, edits))?
        }
        (Shape::List(items), Json::Array(new))
            if !new.is_empty() && !edit::is_bracketed(text, value) =>
        {
            let mut kept = new.iter().peekable();
            for item in
                items.iter().filter(|item| kept.next_if(|new| json(item) == **new).is_none())
            {
                let Range { start, end } = item.span.range;
                let end = text[end..].find('\n').map_or(text.len(), |length| end + length + 1);
                edits.push((extent::line_start(text, start)..end, String::new()));
            }
        }
        (Shape::Map(entries), Json::Object(new)) if entries.len() == new.len() => {
            for (entry, (key, new)) in entries.iter().zip(new) {
                if *entry.key.text != **key {
                    edits.extend(word(text, &entry.key.span.range, &entry.key.text, key));
                }
                collect(text, &entry.value, new, edits)?;
            }
        }
        _ => return None,
    }
    Some(())
}

/// A word keeps its quotes. An alias has no word of its own, and follows its anchor.
fn word(text: &str, place: &Range<usize>, old: &str, new: &str) -> Option<(Range<usize>, String)> {
    let written = &text[place.clone()];
    let (start, spelled) =
        (place.start + written.find(old).filter(|_| !written.starts_with('*'))?, flow(&new.into()));
    let is_quoted = written.starts_with(['"', '\'']) && !new.contains(['"', '\'', '\\']);
    Some((start..start + old.len(), if is_quoted { new.into() } else { spelled }))
}
