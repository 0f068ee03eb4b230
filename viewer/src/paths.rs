//! Where a setting stands in a recipe.

use super::references::owned;
use serde_json::{Value as Json, json};
use voxbake_engine::recipe::rework::Change;

pub(super) fn at<'a>(recipe: &'a Json, path: &[String]) -> &'a Json {
    path.iter().fold(recipe, |value, key| &value[key])
}

/// A recipe step takes a dotted key whole, and a node's step has a map under its first part.
pub(super) fn within(step: &Json, key: &str) -> Vec<String> {
    key.splitn(if step.get("recipe").is_some() { 1 } else { 2 }, '.').map(String::from).collect()
}

/// Where `--set name=…` would be written in the recipe.
fn path_of(recipe: &Json, name: &str) -> Vec<String> {
    match name.split_once('.') {
        Some((input, key)) if recipe["inputs"].get(input).is_some() => {
            owned(&["inputs", input, key])
        }
        Some((step, rest)) => {
            [owned(&["steps", step]), within(&recipe["steps"][step], rest)].concat()
        }
        None if recipe["inputs"].get(name).is_some() => owned(&["inputs", name, "file"]),
        None if recipe["params"][name].is_object() => owned(&["params", name, "default"]),
        None => owned(&["params", name]),
    }
}

pub(super) fn written_for<'a>(recipe: &'a Json, name: &str) -> Option<&'a Json> {
    Some(at(recipe, &path_of(recipe, name))).filter(|value| !value.is_null())
}

/// The change that gives every case and variant this setting.
pub(super) fn general(recipe: &Json, name: &str, value: Json) -> Change {
    let path = path_of(recipe, name);
    if value.is_null() && path[0] == "steps" {
        return Change::Remove(path);
    }
    let is_bare_map = path.len() == 2 && value.is_object();
    Change::Set(path, if is_bare_map { json!({"default": value}) } else { value })
}
