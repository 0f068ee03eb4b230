//! Values in memory, each until its last use, and their way to and from the cache.

use super::Digest;
use crate::plan::{Plan, Slot};
use crate::support::lock;
use std::collections::HashMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use voxbake_cache::{Blob, Hash, Store, hash_parts};
use voxbake_core::node::{Encoded, Type, Value};
use voxbake_core::{Error, Parts, Result};

pub(super) struct Values {
    slots: HashMap<Slot, Mutex<Held>>,
    bytes: AtomicU64,
}

#[derive(Default)]
struct Held {
    value: Option<(Value, u64)>,
    uses_left: usize,
}

impl Values {
    pub fn new(plan: &Plan) -> Self {
        let mut slots = HashMap::<Slot, Mutex<Held>>::with_capacity(plan.graph.node_count());
        for (_, slot) in plan.graph.node_weights().flat_map(|task| &task.inputs) {
            lock(slots.entry(*slot).or_default()).uses_left += 1;
        }
        Self { slots, bytes: AtomicU64::new(0) }
    }

    pub fn held_bytes(&self) -> u64 {
        self.bytes.load(Relaxed)
    }

    /// The value in memory, or else what `load` gives, which is kept if a task will still use it.
    /// Two tasks that want one value load it once.
    pub fn get_or(
        &self,
        slot: Slot,
        size: u64,
        load: impl FnOnce() -> Result<Option<Value>>,
    ) -> Result<Option<Value>> {
        let Some(held) = self.slots.get(&slot) else { return load() };
        let mut held = lock(held);
        if let Some((value, _)) = &held.value {
            return Ok(Some(value.clone()));
        }
        let loaded = load()?;
        if let Some(value) = loaded.as_ref().filter(|_| held.uses_left > 0) {
            held.value = Some((value.clone(), size));
            self.bytes.fetch_add(size, Relaxed);
        }
        Ok(loaded)
    }

    pub fn keep(&self, slot: Slot, size: u64, value: Value) {
        let _ = self.get_or(slot, size, || Ok(Some(value)));
    }

    pub fn release(&self, slot: Slot) {
        let mut held = lock(&self.slots[&slot]);
        held.uses_left -= 1;
        if held.uses_left == 0
            && let Some((_, size)) = held.value.take()
        {
            self.bytes.fetch_sub(size, Relaxed);
        }
    }
}

pub(super) fn digest(value: &Value, encoded: &Encoded) -> Digest {
    Digest { hash: hash_parts(&encoded.parts()), size: value.size_in_bytes() }
}

/// `None` if the value is absent or damaged.
pub(super) fn load(store: &Store, hash: &Hash, value_type: Type) -> Option<Value> {
    Value::decode(&mut Stored(store.get_value(hash)?), value_type).ok()
}

struct Stored(Blob);

impl Parts for Stored {
    fn next_len(&self) -> Result<usize> {
        self.0.next_len().ok_or_else(Error::cut_short)
    }

    fn read_next(&mut self, into: &mut [u8]) -> Result<()> {
        self.0.read_next(into).ok_or_else(Error::cut_short)
    }
}
