//! Gathering a run whose steps other processes compute into the shared cache.

use std::collections::HashMap;
use voxbake_cache::Hash;
use voxbake_core::{Error, Result};
use voxbake_engine::plan::{Plan, TaskId};
use voxbake_engine::run::{Miss, Site};

#[derive(Default)]
pub(super) struct Elsewhere {
    /// Why each step ran, by key.
    pub ran: HashMap<String, String>,
    /// By a step's key, or an input's label.
    pub failed: HashMap<String, Error>,
    /// Why a case's process never finished.
    pub lost: HashMap<Option<String>, Error>,
    /// Whether work was left undone on purpose. If not, what the cache has lost is done here.
    pub is_partial: bool,
}

impl Site for Elsewhere {
    fn on_miss(&self, plan: &Plan, task: TaskId, key: Option<&Hash>) -> Result<Miss> {
        let entry = plan.graph[task].entry;
        let case = plan.instances[plan.entries[entry].instance].case.as_deref().map(String::from);
        let name = key.map_or_else(|| plan.label(entry), Hash::to_string);
        match self.failed.get(&name).or(self.lost.get(&case)) {
            Some(error) => Err(error.clone()),
            None if self.is_partial => Ok(Miss::LeaveUndone),
            None => Ok(Miss::ComputeHere),
        }
    }

    fn why_it_ran(&self, key: &Hash) -> Option<String> {
        self.ran.get(&key.to_string()).cloned()
    }
}
