//! What the cache remembers of earlier runs. It only explains why a step ran; it never decides.

use super::key::{Signature, param_changes};
use super::{Options, Outcome};
use crate::plan::{Entry, Job, Plan, Task};
use std::collections::BTreeMap;
use std::sync::OnceLock;
use voxbake_cache::{Area, Hash, Store};

/// How many fingerprints of each node are remembered.
const MOST_CODES: usize = 8;

/// By node, the fingerprints that have filled this cache, the latest last.
type Codes = BTreeMap<String, Vec<String>>;

/// Each step's signature when a recipe of this name last ran.
pub(super) struct History {
    name: Hash,
    /// A digest of the run, then JSON that is parsed only if a step needs explaining.
    stored: Vec<u8>,
    parsed: OnceLock<BTreeMap<String, Signature>>,
    codes: Codes,
}

/// Notes a run of the whole of `plan`, by which the next one explains itself.
pub fn remember(plan: &Plan, options: &Options, outcomes: &[Outcome]) {
    if let Some(store) = options.cache.as_ref().filter(|_| !options.dry_run).map(Store::new) {
        History::load(Some(&store), plan).save(&store, plan, outcomes);
    }
}

impl History {
    pub fn load(store: Option<&Store>, plan: &Plan) -> Self {
        let name = blake3::hash(format!("history {}{}", plan.name, plan.part_suffix()).as_bytes());
        let stored = store.and_then(|store| store.get(Area::Notes, &name)).unwrap_or_default();
        let codes = store.and_then(|store| store.get(Area::Notes, &codes_name()));
        let codes = codes.and_then(|json| serde_json::from_slice(&json).ok()).unwrap_or_default();
        Self { name, stored, parsed: OnceLock::new(), codes }
    }

    /// Why `task`, whose inputs are `new`'s, is not in the cache.
    pub fn explain(&self, store: &Store, plan: &Plan, task: &Task, new: &Signature) -> String {
        let other_code = || format!("the code of {} changed", new.node);
        if self.is_cached_from_other_code(store, new) {
            return other_code();
        }
        let Some(old) = self.steps().get(&plan.label(task.entry)) else {
            return if self.stored.is_empty() { "first run" } else { "new step" }.into();
        };
        if old.node != new.node {
            return format!("node: {} -> {}", old.node, new.node);
        }
        let mut changes = param_changes(&old.params, &new.params);
        if old.version != new.version {
            changes.push(format!("{} version: {} -> {}", new.node, old.version, new.version));
        } else if old.code != new.code {
            changes.push(other_code());
        }
        if !old.inputs.iter().map(|(port, _)| port).eq(new.inputs.iter().map(|(port, _)| port))
            && !new.inputs.is_empty()
        {
            changes.push(
                if task.gathering.is_some() { "the cases changed" } else { "rewired" }.into(),
            );
        } else {
            let sources =
                plan.entries[task.entry].sources.iter().zip(old.inputs.iter().zip(&new.inputs));
            changes.extend(
                sources
                    .filter(|(_, (old, new))| old != new)
                    .map(|(&source, _)| changed(plan, task, source)),
            );
        }
        changes.dedup();
        if changes.is_empty() {
            "no longer in the cache".into()
        } else {
            crate::support::words::some_of(&changes, 4)
        }
    }

    fn save(&self, store: &Store, plan: &Plan, outcomes: &[Outcome]) {
        self.save_codes(store, plan);
        let key = |(index, entry): (usize, &Entry)| {
            let outcome = &outcomes[entry.task.index()];
            Some((index, outcome.key.filter(|_| outcome.status.succeeded())?))
        };
        let keys: Vec<_> = plan.entries.iter().enumerate().filter_map(key).collect();
        let signature = |entry: usize| {
            let task = &plan.graph[plan.entries[entry].task];
            let Job::Step(step) = &task.job else { return None };
            let inputs = task.inputs[..task.inputs.len() - step.table_count()].iter();
            let inputs = inputs.filter_map(|(port, slot)| {
                Some((port, outcomes[slot.task.index()].values.get(slot.port)?))
            });
            let params = outcomes[plan.entries[entry].task.index()].params.clone();
            Some(Signature {
                params: params.unwrap_or_else(|| step.params.clone()),
                ..Signature::new(step, inputs)
            })
        };
        let mut digest = blake3::Hasher::new();
        for (entry, key) in &keys {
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

    /// The first release's keys have no fingerprint.
    fn is_cached_from_other_code(&self, store: &Store, step: &Signature) -> bool {
        let known = self.codes.get(&step.node).into_iter().flatten().cloned().map(Some);
        let is_cached =
            |code| store.get(Area::Results, &Signature { code, ..step.clone() }.key()).is_some();
        known.chain([None]).filter(|code| *code != step.code).any(is_cached)
    }

    fn save_codes(&self, store: &Store, plan: &Plan) {
        let mut codes = self.codes.clone();
        for (node, code) in plan.node_codes() {
            let known = codes.entry(node.into()).or_default();
            if !known.iter().any(|known| known == code) {
                known.push(code.into());
                known.drain(..known.len().saturating_sub(MOST_CODES));
            }
        }
        if codes != self.codes {
            let json = serde_json::to_vec(&codes).expect("fingerprints are plain data");
            let _ = store.put(Area::Notes, &codes_name(), &[&json]);
        }
    }

    fn steps(&self) -> &BTreeMap<String, Signature> {
        let json = self.stored.get(blake3::OUT_LEN..).unwrap_or_default();
        self.parsed.get_or_init(|| serde_json::from_slice(json).unwrap_or_default())
    }
}

fn changed(plan: &Plan, task: &Task, source: usize) -> String {
    let (name, source) = (plan.source_name(task.entry, source), &plan.entries[source]);
    let kind = if matches!(plan.graph[source.task].job, Job::Read(_)) { "input " } else { "" };
    format!("{kind}{name} changed")
}

fn codes_name() -> Hash {
    blake3::hash(b"codes")
}
