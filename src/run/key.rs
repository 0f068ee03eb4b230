//! A step's cache key and the reason that it ran. Both come from one signature, so they cannot
//! disagree.

use super::Digest;
use crate::plan::{Configured, Job, Plan, Task};
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, OnceLock};
use voxbake_cache::{Area, Hash, Store};

/// Everything that a result depends on. Its JSON is what is hashed, so it must never change.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Signature {
    node: String,
    version: u32,
    params: Arc<BTreeMap<String, Json>>,
    inputs: Vec<(Arc<str>, String)>,
}

impl Signature {
    pub fn new(step: &Configured, task: &Task, inputs: &[Digest]) -> Self {
        let input = |((port, _), digest): (&(Arc<str>, _), &Digest)| {
            (port.clone(), digest.hash.to_string())
        };
        Self {
            node: step.node.name.into(),
            version: step.node.version,
            params: step.params.clone(),
            inputs: task.inputs.iter().zip(inputs).map(input).collect(),
        }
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
    let shown = |value: Option<&Json>| value.map_or("unset".into(), crate::words::json);
    let changed = names.into_iter().filter(|name| old.get(*name) != new.get(*name));
    changed
        .map(|name| format!("{name}: {} -> {}", shown(old.get(name)), shown(new.get(name))))
        .collect()
}

/// Each step's signature when a recipe of this name last ran. It only explains; it never decides.
pub(super) struct History {
    name: Hash,
    /// A digest of the run, then JSON that is parsed only if a step needs explaining.
    stored: Vec<u8>,
    parsed: OnceLock<BTreeMap<String, Signature>>,
}

impl History {
    pub fn load(store: Option<&Store>, plan: &Plan) -> Self {
        let name = blake3::hash(format!("history {}", plan.name).as_bytes());
        let stored = store.and_then(|store| store.get(Area::Notes, &name)).unwrap_or_default();
        Self { name, stored, parsed: OnceLock::new() }
    }

    /// Why `task`, whose inputs are `new`'s, is not in the cache.
    pub fn explain(&self, plan: &Plan, task: &Task, new: &Signature) -> String {
        let Some(old) = self.steps().get(&plan.label(task.entry)) else {
            return if self.stored.is_empty() { "first run" } else { "new step" }.into();
        };
        if old.node != new.node {
            return format!("node: {} -> {}", old.node, new.node);
        }
        let mut changes = param_changes(&old.params, &new.params);
        if old.version != new.version {
            changes.push(format!("{} version: {} -> {}", new.node, old.version, new.version));
        }
        if !old.inputs.iter().map(|(port, _)| port).eq(new.inputs.iter().map(|(port, _)| port))
            && !new.inputs.is_empty()
        {
            changes.push("rewired".into());
        } else {
            let sources =
                plan.entries[task.entry].sources.iter().zip(old.inputs.iter().zip(&new.inputs));
            changes.extend(
                sources
                    .filter(|(_, (old, new))| old != new)
                    .map(|(&source, _)| changed(plan, source)),
            );
        }
        changes.dedup();
        if changes.is_empty() {
            "no longer in the cache".into()
        } else {
            crate::words::some_of(&changes, 4)
        }
    }

    /// `keys` holds each finished step's entry and key, and `signature` gives an entry's.
    pub fn save(
        &self,
        store: &Store,
        plan: &Plan,
        keys: &[(usize, Hash)],
        signature: impl Fn(usize) -> Option<Signature>,
    ) {
        let mut digest = blake3::Hasher::new();
        for (entry, key) in keys {
            digest.update(plan.label(*entry).as_bytes()).update(key.as_bytes());
        }
        let digest = digest.finalize();
        if !self.stored.starts_with(digest.as_bytes()) {
            let mut steps = self.steps().clone();
            steps.extend(
                keys.iter().filter_map(|&(entry, _)| Some((plan.label(entry), signature(entry)?))),
            );
            let json = serde_json::to_vec(&steps).expect("signatures are plain data");
            let _ = store.put(Area::Notes, &self.name, &[digest.as_bytes(), &json]);
        }
    }

    fn steps(&self) -> &BTreeMap<String, Signature> {
        let json = self.stored.get(blake3::OUT_LEN..).unwrap_or_default();
        self.parsed.get_or_init(|| serde_json::from_slice(json).unwrap_or_default())
    }
}

fn changed(plan: &Plan, source: usize) -> String {
    let source = &plan.entries[source];
    let kind = if matches!(plan.graph[source.task].job, Job::Read(_)) { "input " } else { "" };
    format!("{kind}{} changed", source.name)
}
