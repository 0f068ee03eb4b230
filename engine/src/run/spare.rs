//! Values that tasks of a later stage will want. A cohort's do not fit in memory, so only the latest stay.

use crate::plan::Slot;
use std::collections::VecDeque;
use voxbake_core::node::Value;

const MOST_BYTES: u64 = 64 << 20;
/// So many stay whatever their size, so that a case's steps do not each read its scan and the template.
const FEWEST: usize = 3;
const MOST: usize = 512;

/// The one that was used last is at the back.
#[derive(Default)]
pub(super) struct Spare(VecDeque<(Slot, Value, u64)>);

impl Spare {
    pub fn get(&mut self, slot: Slot) -> Option<Value> {
        let found = self.0.remove(self.0.iter().position(|own| own.0 == slot)?)?;
        self.0.push_back(found.clone());
        Some(found.1)
    }

    pub fn put(&mut self, slot: Slot, value: Value, size: u64) {
        self.0.push_back((slot, value, size));
        let bytes = |all: &VecDeque<(Slot, Value, u64)>| all.iter().map(|own| own.2).sum::<u64>();
        while self.0.len() > MOST || self.0.len() > FEWEST && bytes(&self.0) > MOST_BYTES {
            self.0.pop_front();
        }
    }
}
