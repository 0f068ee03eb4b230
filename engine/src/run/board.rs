//! What has become of each task so far.

use super::{Digest, Outcome};
use crate::plan::{Plan, Slot, Task, TaskId};
use crate::support::lock;
use std::sync::{Mutex, MutexGuard};

pub(super) struct Board {
    outcomes: Vec<Mutex<Outcome>>,
    /// Outcomes that the observer has not yet seen.
    news: Mutex<Vec<(TaskId, Outcome)>>,
}

impl Board {
    pub fn new(plan: &Plan) -> Self {
        Self {
            outcomes: plan.graph.node_weights().map(|_| Mutex::default()).collect(),
            news: Mutex::default(),
        }
    }

    pub fn outcome(&self, task: TaskId) -> MutexGuard<'_, Outcome> {
        lock(&self.outcomes[task.index()])
    }

    pub fn announce(&self, task: TaskId, outcome: Outcome) {
        lock(&self.news).push((task, Outcome { files: Vec::new(), ..outcome.clone() }));
        *self.outcome(task) = outcome;
    }

    pub fn take_news(&self) -> Vec<(TaskId, Outcome)> {
        std::mem::take(&mut lock(&self.news))
    }

    /// By task.
    pub fn all(&self) -> Vec<Outcome> {
        self.outcomes.iter().map(|outcome| lock(outcome).clone()).collect()
    }

    /// Of the inputs at those `places`. Fails with the place of one that a dry run does not know.
    pub fn input_digests(&self, task: &Task, places: &[usize]) -> Result<Vec<Digest>, usize> {
        let digest = |&place: &usize| {
            let Slot { task, port } = task.inputs[place].1;
            self.outcome(task).values.get(port).copied().ok_or(place)
        };
        places.iter().map(digest).collect()
    }
}
