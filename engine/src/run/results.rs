//! Steps' results in the cache.

use super::{Digest, Options};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::sync::OnceLock;
use voxbake_cache::{Area, Hash, Store};
use voxbake_core::node::Encoded;
use voxbake_core::{Error, Traces};

/// What the cache keeps under a step's key.
#[derive(Serialize, Deserialize)]
pub(super) struct StepResult {
    pub values: Vec<Digest>,
    pub seconds: f64,
    pub warnings: Vec<String>,
    #[serde(default, skip_serializing_if = "is_empty")]
    pub traces: Traces,
    /// Whether its value was not stored, and is computed again for whoever wants it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_left_out: bool,
}

fn is_empty(traces: &Traces) -> bool {
    *traces == Traces::default()
}

/// The key of a result that rests on `facts`. Under the step's own key is the latest of them.
pub(super) fn key_with(key: &Hash, facts: &BTreeMap<String, String>) -> Hash {
    blake3::keyed_hash(key.as_bytes(), &serde_json::to_vec(facts).expect("facts are plain data"))
}

/// The run's cache, if it has one.
pub(super) struct Results {
    pub store: Option<Store>,
    is_writable: bool,
    trouble: OnceLock<Error>,
}

impl Results {
    pub fn new(options: &Options) -> Self {
        Self {
            store: options.cache.as_ref().map(Store::new),
            is_writable: !options.dry_run,
            trouble: OnceLock::new(),
        }
    }

    pub fn writable_store(&self) -> Option<&Store> {
        self.store.as_ref().filter(|_| self.is_writable)
    }

    /// Only a result with all its `outputs` still there, or left out on purpose, counts.
    pub fn get(&self, key: &Hash, outputs: usize) -> Option<StepResult> {
        let store = self.store.as_ref()?;
        let result: StepResult = serde_json::from_slice(&store.get(Area::Results, key)?).ok()?;
        let whole = result.values.len() == outputs
            && (result.is_left_out
                || result.values.iter().all(|value| store.has_value(&value.hash)));
        whole.then_some(result)
    }

    /// A failure costs only time later, so it ends as a [`Self::warning`].
    pub fn put(&self, key: &Hash, result: &StepResult, values: &[Encoded]) {
        let Some(store) = self.writable_store() else { return };

        let put =
            |(value, digest): (&Encoded, &Digest)| store.put_value(&digest.hash, &value.parts());
        let json = serde_json::to_vec(result).expect("a result is plain data");
        let values = values.iter().filter(|_| !result.is_left_out);
        let stored = values.zip(&result.values).try_for_each(put).and_then(|()| {
            let exact = Some(&result.traces.used)
                .filter(|used| !used.is_empty())
                .map(|used| key_with(key, used));
            exact.iter().chain([key]).try_for_each(|key| store.put(Area::Results, key, &[&json]))
        });
        if let Err(error) = stored {
            let _ = self.trouble.set(Error::from(error).about(store.root().display()));
        }
    }

    pub fn warning(&self) -> Option<String> {
        self.trouble.get().map(|error| format!("results were not kept: {}", error.message))
    }
}
