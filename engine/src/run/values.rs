//! Values in memory, each until its last use, and their way to and from the cache.

use super::Digest;
use super::spare::Spare;
use crate::plan::{Plan, Slot, Task};
use crate::support::lock;
use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use voxbake_cache::{Blob, Hash, Store, hash_parts};
use voxbake_core::node::{Encoded, Type, Value};
use voxbake_core::{Error, Parts, Result};

pub(super) struct Values {
    slots: HashMap<Slot, Mutex<Held>>,
    bytes: AtomicU64,
    spare: Mutex<Spare>,
}

#[derive(Default)]
struct Held {
    value: Option<(Value, u64)>,
    uses_left: usize,
    /// Whether some task uses it without having it held.
    is_wanted_later: bool,
}

/// A list of up to so many items is held whole, even for a node that could take them in turn.
const LONGEST_HELD: usize = 16;

/// Whether the task's node loads this input itself, when the item's turn comes.
pub(super) fn is_taken_in_turn(task: &Task, port: &str) -> bool {
    task.inputs.len() > LONGEST_HELD
        && !task.takes_a_series
        && task.job.step().is_some_and(|step| step.node.takes_in_turn.contains(&port))
}

/// Whether an input stays in memory until the task has run. Otherwise it is read again, which a private one cannot be.
fn is_held_for(plan: &Plan, task: &Task, (port, slot): &(Arc<str>, Slot)) -> bool {
    let (source, stage) = (&plan.graph[slot.task], |task: &Task| plan.entries[task.entry].stage);
    source.is_private || stage(source) == stage(task) && !is_taken_in_turn(task, port)
}

impl Values {
    pub fn new(plan: &Plan) -> Self {
        let mut slots = HashMap::<Slot, Mutex<Held>>::with_capacity(plan.graph.node_count());
        for task in plan.graph.node_weights() {
            for input in &task.inputs {
                let (mut held, is_held) =
                    (lock(slots.entry(input.1).or_default()), is_held_for(plan, task, input));
                held.uses_left += usize::from(is_held);
                held.is_wanted_later |= !is_held;
            }
        }
        Self { slots, bytes: AtomicU64::new(0), spare: Mutex::default() }
    }

    pub fn is_wanted_later(&self, slot: Slot) -> bool {
        self.slots.get(&slot).is_some_and(|held| lock(held).is_wanted_later)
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
        let spare = held.is_wanted_later.then(|| lock(&self.spare).get(slot)).flatten();
        let is_new = spare.is_none();
        let loaded = if is_new { load()? } else { spare };
        if let Some(value) = loaded.as_ref().filter(|_| is_new && held.is_wanted_later) {
            lock(&self.spare).put(slot, value.clone(), size);
        }
        if let Some(value) = loaded.as_ref().filter(|_| held.uses_left > 0) {
            held.value = Some((value.clone(), size));
            self.bytes.fetch_add(size, Relaxed);
        }
        Ok(loaded)
    }

    pub fn keep(&self, slot: Slot, size: u64, value: Value) {
        let _ = self.get_or(slot, size, || Ok(Some(value)));
    }

    /// Frees the inputs of which this task was the last user.
    pub fn release(&self, plan: &Plan, task: &Task) {
        for (_, slot) in task.inputs.iter().filter(|input| is_held_for(plan, task, input)) {
            let mut held = lock(&self.slots[slot]);
            held.uses_left -= 1;
            if held.uses_left == 0
                && let Some((_, size)) = held.value.take()
            {
                self.bytes.fetch_sub(size, Relaxed);
            }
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
