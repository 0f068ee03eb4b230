//! A step's cache key. The reason that it ran comes from the same signature, so they cannot disagree.

use super::Digest;
use crate::plan::Configured;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use voxbake_cache::Hash;

/// Everything that a result depends on. Its JSON is what is hashed, and without `code` that must
/// stay as it is, so that the results of users' programs are found in any release's cache.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Signature {
    pub node: String,
    pub version: u32,
    pub params: Arc<BTreeMap<String, Json>>,
    pub inputs: Vec<(Arc<str>, String)>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub code: Option<String>,
}

impl Signature {
    pub fn new<'a>(
        step: &Configured,
        inputs: impl Iterator<Item = (&'a Arc<str>, &'a Digest)>,
    ) -> Self {
        Self {
            node: step.node.plain_name.into(),
            version: step.node.version,
            params: step.params.clone(),
            inputs: inputs.map(|(port, digest)| (port.clone(), digest.hash.to_string())).collect(),
            code: step.node.code().map(String::from),
        }
    }

    /// For a program: a second key, without the parameters that only say where its tools are installed.
    /// A result under it still holds only while all that it used is the same.
    pub fn portable_key(&self, step: &Configured) -> Option<Hash> {
        let local =
            Some(step.operation.program()?.local_params()).filter(|keys| !keys.is_empty())?;
        let mut params = (*self.params).clone();
        params.retain(|key, _| !local.contains(&&**key));
        Some(Self { params: params.into(), code: Some("portable".into()), ..self.clone() }.key())
    }

    pub fn key(&self) -> Hash {
        blake3::hash(&serde_json::to_vec(self).expect("a signature is plain data"))
    }
}

/// How one set of parameters became another: `min: 300 -> 250`.
pub(crate) fn param_changes(
    old: &BTreeMap<String, Json>,
    new: &BTreeMap<String, Json>,
) -> Vec<String> {
    let names: BTreeSet<&String> = old.keys().chain(new.keys()).collect();
    let shown = |value: Option<&Json>| value.map_or("unset".into(), crate::support::words::json);
    let changed = names.into_iter().filter(|name| old.get(*name) != new.get(*name));
    changed
        .map(|name| format!("{name}: {} -> {}", shown(old.get(name)), shown(new.get(name))))
        .collect()
}

/// How the things that both know have changed: `package numpy: 2.2.0 -> 2.3.1`. A file or a variable is only a hash.
pub(crate) fn fact_changes(
    old: &BTreeMap<String, String>,
    new: &BTreeMap<String, String>,
) -> Vec<String> {
    let change = |(name, then): (&String, &String)| {
        let now = new.get(name).filter(|now| *now != then)?;
        Some(
            name.strip_prefix("file ")
                .or(name.strip_prefix("image "))
                .or(name.starts_with("variable ").then_some(name))
                .map_or_else(
                    || format!("{name}: {then} -> {now}"),
                    |file| format!("{file} changed"),
                ),
        )
    };
    old.iter().filter_map(change).collect()
}
