//! From a recipe's text to what it says, and from a value back to one line of text.

use super::{Mistakes, Shape, Source, Yaml, yaml_reader};
use serde_json::Value as Json;

/// What the text says, with aliases and merges filled in. `None` if it is not YAML.
pub fn content(text: &str) -> Option<Json> {
    tree(text).map(|root| json(&root))
}

pub(super) fn tree(text: &str) -> Option<Yaml> {
    let mut mistakes = Mistakes::default();
    yaml_reader::read(&Source::new("", text, "".as_ref()), None, &mut mistakes)
        .filter(|_| mistakes.is_empty())
}

pub(super) fn json(value: &Yaml) -> Json {
    match &value.shape {
        Shape::Scalar(..) if value.is_null() => Json::Null,
        Shape::Scalar(text, _) => {
            let number = value.plain().and_then(|plain| plain.parse().ok()).map(Json::Number);
            value.boolean().map(Json::Bool).or(number).unwrap_or_else(|| text[..].into())
        }
        Shape::List(items) => items.iter().map(json).collect(),
        Shape::Map(entries) => {
            entries.iter().map(|entry| (entry.key.text.to_string(), json(&entry.value))).collect()
        }
    }
}

/// On one line. Unlike in a setting, a `$name` stays a reference.
pub(super) fn flow(value: &Json) -> String {
    match value {
        Json::String(text) => {
            let is_word = !text.is_empty()
                && text != "-"
                && text.chars().all(|c| c.is_alphanumeric() || "_.$/+-".contains(c));
            if is_word && content(text).as_ref() == Some(value) {
                text.clone()
            } else {
                value.to_string()
            }
        }
        Json::Array(items) => {
            format!("[{}]", items.iter().map(flow).collect::<Vec<_>>().join(", "))
        }
        Json::Object(map) => {
            let pairs = map
                .iter()
                .map(|(key, value)| format!("{}: {}", flow(&key[..].into()), flow(value)));
            format!("{{{}}}", pairs.collect::<Vec<_>>().join(", "))
        }
        _ => value.to_string(),
    }
}
