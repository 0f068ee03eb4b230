//! Values kept in memory from one run to the next, so that a viewer need not load them again.

use super::scheduler::lock;
use super::{Digest, input, values};
use crate::plan::Reading;
use std::collections::VecDeque;
use std::sync::Mutex;
use voxbake_cache::{Hash, Store};
use voxbake_core::{Context, Error, Result, Value};

pub(crate) struct Warm {
    /// The most recently used first.
    held: Mutex<VecDeque<(Digest, Value)>>,
    budget: u64,
}

const MOST_VALUES: usize = 512;

impl Warm {
    /// Takes up to half of `memory`, and leaves the rest to running steps.
    pub fn new(memory: Option<u64>) -> Self {
        Self {
            held: Mutex::default(),
            budget: memory.unwrap_or_else(super::memory::default_budget) / 2,
        }
    }

    pub fn get(&self, hash: &Hash) -> Option<Value> {
        let mut held = lock(&self.held);
        let place = held.iter().position(|(digest, _)| digest.hash == *hash)?;
        let used = held.remove(place)?;
        held.push_front(used);
        Some(held[0].1.clone())
    }

    pub fn keep(&self, digest: Digest, value: &Value) {
        let (mut held, mut total) = (lock(&self.held), 0);
        held.retain(|(known, _)| known.hash != digest.hash);
        held.truncate(MOST_VALUES);
        held.retain(|(known, _)| {
            total += known.size;
            total + digest.size <= self.budget
        });
        held.push_front((digest, value.clone()));
    }

    /// A finished task's value: from memory, or else from its file if it is an input, or the cache.
    pub fn fetch(
        &self,
        digest: Digest,
        reading: Option<&Reading>,
        store: Option<&Store>,
    ) -> Result<Value> {
        if let Some(value) = self.get(&digest.hash) {
            return Ok(value);
        }
        let value = match reading {
            Some(reading) => input::read_again(reading, digest, &Context::default())?,
            None => store.and_then(|store| values::load(store, &digest.hash)).ok_or_else(|| {
                Error::new("the value is no longer in the cache").hint("start the viewer again")
            })?,
        };
        self.keep(digest, &value);
        Ok(value)
    }
}
