//! The keys that a step takes besides its node's ports and parameters.

use std::sync::Arc;
use voxbake_core::node::Declaration;

/// These say what a step is.
pub(super) const OWN_KEYS: [&str; 4] = ["node", "recipe", "for_each", "about"];
/// These say how a node's step is run. A node's own port or parameter of such a name goes first.
pub(crate) const FLAGS: [&str; 3] = ["optional", "store", "skip_failed"];
/// It narrows the cases that a step gathers.
pub(crate) const WITHIN: &str = "within";

/// These say how a step that is a recipe is run. The recipe's own name goes first.
pub(super) const RECIPE_KEYS: [&str; 3] = [WITHIN, "optional", "skip_failed"];

/// Whether a step of this node takes `key`. Without a node, whether every step does.
pub(super) fn takes_key(node: Option<&Arc<Declaration>>, key: &str) -> bool {
    node.map_or(OWN_KEYS.contains(&key) || RECIPE_KEYS.contains(&key), |node| {
        each_key(node).any(|own| own == key)
    })
}

pub(super) fn keys_of(node: &Declaration) -> Vec<&str> {
    each_key(node).collect()
}

fn each_key(node: &Declaration) -> impl Iterator<Item = &str> {
    let params =
        node.schema()["properties"].as_object().into_iter().flat_map(|params| params.keys());
    let ports = node.inputs.iter().map(|port| port.name);
    ports.chain(params.map(String::as_str)).chain(OWN_KEYS).chain(FLAGS).chain([WITHIN])
}
