//! The outputs that a recipe declares for a program.

use schemars::{Schema, SchemaGenerator, json_schema};
use serde_json::{Map, Value as Json};
use voxbake_core::node::Type;

const LABELS: &str = "labels";

/// Each output's name and type, and whether it holds labels.
pub(super) fn each(outputs: &Map<String, Json>) -> impl Iterator<Item = (&str, Type, bool)> {
    outputs.iter().map(|(name, word)| {
        (&**name, word.as_str().and_then(Type::built_in).unwrap_or(Type::VOLUME), word == LABELS)
    })
}

pub(super) fn output_types(_: &mut SchemaGenerator) -> Schema {
    let words: Vec<&str> =
        Type::BUILT_IN.iter().map(|known| known.name()).chain([LABELS]).collect();
    json_schema!({"type": "object", "additionalProperties": {"type": "string", "enum": words}})
}
