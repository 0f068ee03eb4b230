//! Values kept in memory from one run to the next, so that the viewer need not load them again.

use std::collections::VecDeque;
use std::sync::Mutex;
use voxbake_cache::Hash;
use voxbake_core::node::Value;
use voxbake_engine::run::{Digest, Keeper, default_budget};
use voxbake_engine::support::lock;

pub(super) struct Warm {
    /// The most recently used first.
    held: Mutex<VecDeque<(Digest, Value)>>,
    budget: u64,
}

const MOST_VALUES: usize = 512;

impl Warm {
    /// Takes up to half of `memory`, and leaves the rest to running steps.
    pub fn new(memory: Option<u64>) -> Self {
        Self { held: Mutex::default(), budget: memory.unwrap_or_else(default_budget) / 2 }
    }
}

impl Keeper for Warm {
    fn get(&self, hash: &Hash) -> Option<Value> {
        let mut held = lock(&self.held);
        let place = held.iter().position(|(digest, _)| digest.hash == *hash)?;
        let used = held.remove(place)?;
        held.push_front(used);
        Some(held[0].1.clone())
    }

    fn keep(&self, digest: Digest, value: &Value) {
        let (mut held, mut total) = (lock(&self.held), 0);
        held.retain(|(known, _)| known.hash != digest.hash);
        held.truncate(MOST_VALUES);
        held.retain(|(known, _)| {
            total += known.size;
            total + digest.size <= self.budget
        });
        held.push_front((digest, value.clone()));
    }
}
