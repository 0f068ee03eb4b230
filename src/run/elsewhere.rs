//! Gathering a run whose steps other processes compute into the shared cache.

use super::{Outcome, Status};
use crate::plan::{Plan, Task};
use std::collections::HashMap;
use voxbake_core::{Error, Result};

#[derive(Default)]
pub(crate) struct Elsewhere {
    /// Why each step ran, by key.
    pub ran: HashMap<String, String>,
    /// By a step's key, or an input's label.
    pub failed: HashMap<String, Error>,
    /// Why a case's process never finished.
    pub lost: HashMap<Option<String>, Error>,
    /// Whether work was left undone on purpose. If not, what the cache has lost is done here.
    pub is_partial: bool,
}

impl Elsewhere {
    /// Settles a task that is not in the cache, unless it is to be done here.
    pub(super) fn settles(&self, plan: &Plan, task: &Task, outcome: &mut Outcome) -> Result<bool> {
        let case =
            plan.instances[plan.entries[task.entry].instance].case.as_deref().map(String::from);
        let name = outcome.key.map_or_else(|| plan.label(task.entry), |key| key.to_string());
        if let Some(error) = self.failed.get(&name).or(self.lost.get(&case)) {
            return Err(error.clone());
        }
        if self.is_partial {
            outcome.status = Status::Skipped;
        }
        Ok(self.is_partial)
    }
}
