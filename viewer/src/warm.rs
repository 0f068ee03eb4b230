//! Values kept in memory from one run to the next, so that the viewer need not load them again.

use std::collections::VecDeque;
use std::sync::Mutex;
use voxbake_cache::Hash;
use voxbake_core::node::Value;
use voxbake_core::{Volume, paging};
use voxbake_engine::run::{Digest, Keeper, default_budget};
use voxbake_engine::support::lock;

pub(super) struct Warm {
    /// The most recently used first.
    held: Mutex<VecDeque<(Digest, Value)>>,
    budget: u64,
}

const MOST_VALUES: usize = 512;
/// Volumes in scratch files take no memory, but much of the disk.
const MOST_PAGED: usize = 4;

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
        let mut held = lock(&self.held);
        held.retain(|(known, _)| known.hash != digest.hash);
        held.truncate(MOST_VALUES);
        held.push_front((digest, value.clone()));
        let (mut total, mut paged) = (0, 0);
        held.retain(|(known, value)| {
            if value.get::<Volume>().is_some_and(|volume| paging::is_paged(volume.voxels().bytes()))
            {
                paged += 1;
                return paged <= MOST_PAGED;
            }
            total += known.size;
            total <= self.budget || known.hash == digest.hash
        });
    }
}
