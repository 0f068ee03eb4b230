//! Adds, removes and renames entries in a recipe's text, and keeps all else as it is written.
//!
//! Each change is tried in several ways, the least first. One is taken only if the text then reads as
//! the old content with just that change, so an anchor cannot carry it to another step.

pub use super::content::content;
use super::content::{flow, json, tree};
use super::edit::{find, inserted, is_bracketed, replaced};
use super::{Entry, Shape, Yaml, extent};
use serde::Deserialize;
use serde_json::{Map, Value as Json};
use std::ops::Range;
use voxbake_core::{Error, Result};

/// A path is the keys from the top of the recipe down.
#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Change {
    Set(Vec<String>, Json),
    Remove(Vec<String>),
    Rename(Vec<String>, String),
}

/// A new section goes before the first of these that follows it.
const SECTIONS: [&str; 9] =
    ["inputs", "params", "steps", "outputs", "cases", "variants", "sweep", "metrics", "group_by"];

/// The input or step whose entry holds a place in the text.
pub fn owner_at(text: &str, at: usize) -> Option<String> {
    let root = tree(text)?;
    ["inputs", "steps"].iter().filter_map(|section| find(&root, section)).find_map(
        |Entry { value: map, .. }| {
            let own = map
                .entries("", "")
                .ok()?
                .iter()
                .find(|entry| span_of(text, map, entry).contains(&at))?;
            Some(own.key.text.to_string())
        },
    )
}

/// Where each value stands whose key is `node`, or ends in `.node` as a variant's may.
pub fn places_of_nodes(text: &str) -> Vec<Range<usize>> {
    let (mut open, mut found) = (Vec::from_iter(tree(text)), Vec::new());
    while let Some(value) = open.pop() {
        let entries = value.entries("", "").unwrap_or_default();
        let names_a_node = |entry: &&Entry| {
            entry.key.text.rsplit('.').next() == Some("node") && entry.value.text().is_some()
        };
        found.extend(
            entries.iter().filter(names_a_node).map(|entry| entry.value.span.range.clone()),
        );
        // What lies below a step's node is that node's own, such as a function's parameters.
        if find(&value, "node").is_none_or(|node| node.value.text().is_none()) {
            open.extend(entries.iter().map(|entry| entry.value.clone()));
        }
    }
    found
}

/// Where the changes only respell words they are made at once, so that one under an anchor serves
/// all that use it.
pub fn changed_together(text: &str, changes: &[Change]) -> Result<String> {
    let at_once = |changes: &[Change]| {
        let root = tree(text)?;
        let wanted = changes.iter().try_fold(json(&root), |all, change| change.applied_to(all))?;
        super::words::respelled(text, &root, &wanted)
            .filter(|own| content(own).as_ref() == Some(&wanted))
    };
    let (sets, others): (Vec<_>, Vec<_>) =
        changes.iter().cloned().partition(|own| matches!(own, Change::Set(..)));
    let (start, rest) = match at_once(changes) {
        Some(all) => return Ok(all),
        None => at_once(&sets).map_or((text.to_owned(), changes), |own| (own, &others[..])),
    };
    rest.iter().try_fold(start, |text, change| changed(&text, change))
}

pub fn changed(text: &str, change: &Change) -> Result<String> {
    let refusal = || {
        Error::new(format!(
            "`{}` cannot be changed without changing something else",
            change.path().join(".")
        ))
        .hint("edit the text by hand")
    };
    let before = content(text)
        .ok_or_else(|| Error::new("the text is not valid YAML").hint("mend it first"))?;
    let wanted = change.applied_to(before.clone()).ok_or_else(refusal)?;
    let is_right = |edited: &String| {
        content(edited).is_some_and(|own| essence(&own, 0) == essence(&wanted, 0))
    };
    let texts = [Some(text.to_owned()), with_anchors_moved(text, change.path())];
    let least = texts.iter().flatten().flat_map(|text| ways(text, change));
    let anew = (2..change.path().len().max(2) + 1).rev().flat_map(|depth| {
        let (path, wanted) = (&change.path()[..depth.min(change.path().len())], &wanted);
        texts.iter().flatten().filter_map(move |text| rewritten(text, path, wanted))
    });
    [text.to_owned()]
        .into_iter()
        .filter(|_| before == wanted)
        .chain(least)
        .chain(anew)
        .find(is_right)
        .ok_or_else(refusal)
}

impl Change {
    fn path(&self) -> &[String] {
        let (Self::Set(path, _) | Self::Remove(path) | Self::Rename(path, _)) = self;
        path
    }

    fn applied_to(&self, mut content: Json) -> Option<Json> {
        let (key, parents) = self.path().split_last()?;
        let mut place = &mut content;
        for parent in parents {
            place = as_map(place)?.entry(parent).or_insert(Json::Null);
        }
        let map = as_map(place)?;
        match self {
            Self::Set(_, value) => drop(map.insert(key.clone(), value.clone())),
            Self::Remove(_) => drop(map.shift_remove(key)),
            Self::Rename(_, new) if map.contains_key(new) => return None,
            Self::Rename(_, new) => {
                let at = map.keys().position(|own| own == key)?;
                let value = map.shift_remove(key)?;
                map.shift_insert(at, new.clone(), value);
            }
        }
        Some(content)
    }
}

fn as_map(value: &mut Json) -> Option<&mut Map<String, Json>> {
    if value.is_null() {
        *value = Map::new().into();
    }
    value.as_object_mut()
}

fn ways(text: &str, change: &Change) -> Vec<String> {
    let (Some(root), path) = (tree(text), change.path()) else { return Vec::new() };
    // As far as the path exists.
    let (mut map, mut holder, mut depth) = (&root, None, 0);
    while let Some(entry) = find(map, &path[depth]).filter(|_| depth + 1 < path.len()) {
        (holder, map, depth) = (Some((map, entry)), &entry.value, depth + 1);
    }
    let own = find(map, &path[depth])
        .filter(|entry| map.span.range.contains(&entry.key.span.range.start));
    let unset = Json::Null;
    let value = match (change, own) {
        (Change::Rename(_, new), _) => {
            return own
                .map(|entry| spliced(text, entry.key.span.range.clone(), &flow(&new[..].into())))
                .into_iter()
                .collect();
        }
        (Change::Remove(_), Some(entry)) => {
            return vec![removed(text, map, entry), replaced(text, entry, "null")];
        }
        (Change::Remove(_), None) => &unset,
        (Change::Set(_, value), _) => value,
    };
    let value = path[depth + 1..].iter().rfold(value.clone(), |value, key| {
        Json::Object([(key.clone(), value)].into_iter().collect())
    });
    let pair = format!("{}: {}", flow(&path[depth][..].into()), flow(&value));
    let mut ways = Vec::new();
    match (own, holder) {
        (Some(entry), _) => ways.extend([
            replaced(text, entry, &flow(&value)),
            spliced(text, span_of(text, map, entry), &pair),
        ]),
        (None, None) if !is_bracketed(text, &root) => {
            ways.push(with_section(text, &root, &path[0], &value))
        }
        (None, Some((outer, entry)))
            if depth == 1
                && !is_bracketed(text, outer)
                && map.entries("", "").is_ok_and(<[_]>::is_empty) =>
        {
            let line = span_of(text, outer, entry);
            ways.push(format!(
                "{}\n  {pair}{}",
                text[..line.end].strip_suffix(" {}").unwrap_or(&text[..line.end]),
                &text[line.end..]
            ));
        }
        _ => {}
    }
    ways.extend(matches!(map.shape, Shape::Map(_)).then(|| inserted(text, map, &pair)).flatten());
    // An alias, or an anchor that others use, gets the change laid over it.
    if let Some((outer, entry)) = holder {
        let whole = span_of(text, outer, entry);
        let written = text[entry.key.span.range.end..whole.end].trim_start_matches([' ', ':']);
        let (written, comment) = written.split_at(written.find(" #").unwrap_or(written.len()));
        let over = format!(
            "{{<<: {}, {pair}}}{}{comment}",
            written.trim_end(),
            &written[written.trim_end().len()..]
        );
        ways.push(spliced(text, whole.end - written.len() - comment.len()..whole.end, &over));
    }
    ways
}

fn with_section(text: &str, root: &Yaml, name: &str, value: &Json) -> String {
    let lines = value.as_object().map(|map| {
        map.iter()
            .map(|(key, value)| format!("\n  {}: {}", flow(&key[..].into()), flow(value)))
            .collect()
    });
    let section = format!(
        "{}:{}\n",
        flow(&name.into()),
        lines.unwrap_or_else(|| format!(" {}", flow(value)))
    );
    let later = SECTIONS.iter().skip_while(|own| **own != name).filter_map(|own| find(root, own));
    let Some(mut at) = later.map(|entry| entry.key.span.range.start).min() else {
        return format!("{}\n\n{section}", text.trim_end());
    };
    while at > 0 && text[extent::line_start(text, at - 1)..].starts_with('#') {
        at = extent::line_start(text, at - 1);
    }
    spliced(text, at..at, &(section + "\n"))
}

fn removed(text: &str, map: &Yaml, entry: &Entry) -> String {
    let Range { start, end } = span_of(text, map, entry);
    if !is_bracketed(text, map) {
        return spliced(text, extent::line_start(text, start)..text.len().min(end + 1), "");
    }
    let range = match (
        text[end..].trim_start().strip_prefix(','),
        text[..start].trim_end().strip_suffix(','),
    ) {
        (Some(rest), _) => start..text.len() - rest.trim_start().len(),
        (None, Some(before)) => before.len()..end,
        (None, None) => start..end,
    };
    spliced(text, range, "")
}

/// With one entry written anew, as it is in `wanted`.
fn rewritten(text: &str, path: &[String], wanted: &Json) -> Option<String> {
    let root = tree(text)?;
    let (key, parents) = path.split_last()?;
    let map = parents.iter().try_fold(&root, |map, key| Some(&find(map, key)?.value))?;
    let value = path.iter().try_fold(wanted, |map, key| map.get(key))?;
    Some(spliced(
        text,
        span_of(text, map, find(map, key)?),
        &format!("{}: {}", flow(&key[..].into()), flow(value)),
    ))
}

/// With each anchor of the entry that is to change defined again where it is next used.
fn with_anchors_moved(text: &str, path: &[String]) -> Option<String> {
    let root = tree(text)?;
    let section = &find(&root, path.first()?)?.value;
    let aliases = extent::first_aliases(text, span_of(text, section, find(section, path.get(1)?)?));
    aliases.into_iter().try_fold(text.to_owned(), |moved, alias| {
        let name = &text[alias.start + 1..alias.end];
        let value = content(&format!("{}\n?anchored: *{name}\n", text.trim_end()))?
            .get("?anchored")?
            .clone();
        Some(spliced(&moved, alias, &format!("&{name} {}", flow(&value))))
    })
}

fn span_of(text: &str, map: &Yaml, entry: &Entry) -> Range<usize> {
    let find = if is_bracketed(text, map) { extent::in_braces } else { extent::in_block };
    find(text, entry.key.span.range.start)
}

fn spliced(text: &str, range: Range<usize>, with: &str) -> String {
    format!("{}{with}{}", &text[..range.start], &text[range.end..])
}

/// A null and an empty section say nothing.
fn essence(value: &Json, depth: usize) -> Json {
    let Some(map) = value.as_object() else { return value.clone() };
    let entries = map.iter().map(|(key, value)| (key.clone(), essence(value, depth + 1)));
    let kept: Map<_, _> = entries.filter(|(_, value)| !value.is_null()).collect();
    if kept.is_empty() && depth == 1 { Json::Null } else { kept.into() }
}
