//! Which task starts next. Knows the graph and sizes in bytes, and nothing about threads.
//!
//! The lowest-numbered ready task goes first, which finishes cases depth first. Only as many
//! batches as there are workers are under way at once, and a task waits while its likely memory
//! does not fit. With nothing running the next task always starts, so a run never stalls.
//!
//! A *batch* is one stage of one instance, so a case that waits for the cohort is not under way.

use crate::plan::{Job, Plan, Task, TaskId};
use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

/// What a task with no inputs is taken to need, until one of its kind has finished.
const UNKNOWN_NEED: u64 = 1 << 30;

pub(super) struct Queue {
    /// By task: inputs not yet finished, and the bytes of those that are.
    waiting: Vec<(usize, u64)>,
    /// Ready tasks of batches that are under way, and of those that are not.
    ready: [BinaryHeap<Reverse<TaskId>>; 2],
    /// By task.
    batch_of: Vec<usize>,
    /// By batch: its unfinished tasks, and whether it is under way.
    batches: Vec<(usize, bool)>,
    open_batches: usize,
    workers: usize,
    budget: u64,
    /// The memory set aside for each running task.
    running: HashMap<TaskId, u64>,
    /// Ready tasks whose kind may not run once more at the same time.
    held_back: Vec<TaskId>,
    /// The largest result of each kind of task so far.
    largest: HashMap<&'static str, u64>,
    pub unfinished: usize,
}

impl Queue {
    pub fn new(plan: &Plan, workers: usize, budget: u64) -> Self {
        let mut numbers = HashMap::new();
        let batch = |task: &Task| {
            let (entry, next) = (&plan.entries[task.entry], numbers.len());
            *numbers.entry((entry.instance, entry.stage)).or_insert(next)
        };
        let batch_of = plan.graph.node_weights().map(batch).collect();
        let mut queue = Self {
            waiting: plan.graph.node_weights().map(|task| (task.inputs.len(), 0)).collect(),
            ready: Default::default(),
            batch_of,
            batches: vec![(0, false); numbers.len()],
            open_batches: 0,
            workers,
            budget,
            running: HashMap::new(),
            held_back: Vec::new(),
            largest: HashMap::new(),
            unfinished: plan.graph.node_count(),
        };
        for task in plan.graph.node_indices() {
            queue.batches[queue.batch_of[task.index()]].0 += 1;
            if plan.graph[task].inputs.is_empty() {
                queue.ready[1].push(Reverse(task));
            }
        }
        queue
    }

    pub fn is_idle(&self) -> bool {
        self.running.is_empty()
    }

    /// `held` is the size of the values now in memory.
    pub fn start_next(&mut self, plan: &Plan, held: u64) -> Option<TaskId> {
        while let Some(ready) = self.ready.iter_mut().find(|ready| !ready.is_empty())
            && ready.peek().is_some_and(|next| is_at_limit(plan, next.0, &self.running))
        {
            self.held_back.extend(ready.pop().map(|next| next.0));
        }
        let opening = self.ready[0].is_empty();
        let &Reverse(task) = self.ready[usize::from(opening)].peek()?;
        let need = self.need(plan, task);
        let fits = held + self.running.values().sum::<u64>() + need <= self.budget;
        if !self.is_idle() && (!fits || opening && self.open_batches >= self.workers) {
            return None;
        }
        if opening {
            let opened = self.batch_of[task.index()];
            self.batches[opened].1 = true;
            self.open_batches += 1;
            while self.ready[1].peek().is_some_and(|next| self.batch_of[next.0.index()] == opened) {
                let next = self.ready[1].pop();
                self.ready[0].extend(next);
            }
        }
        self.ready[0].pop();
        self.running.insert(task, need);
        Some(task)
    }

    /// `sizes` are those of the task's results, if it has any.
    pub fn finish(&mut self, plan: &Plan, task: TaskId, sizes: &[u64]) {
        self.running.remove(&task);
        self.unfinished -= 1;
        if limit(plan, task).is_some() {
            for held in std::mem::take(&mut self.held_back) {
                self.ready[usize::from(!self.batches[self.batch_of[held.index()]].1)]
                    .push(Reverse(held));
            }
        }
        let total = sizes.iter().sum();
        if total > 0 {
            let largest = self.largest.entry(kind(plan, task)).or_default();
            *largest = (*largest).max(total);
        }
        let own = &mut self.batches[self.batch_of[task.index()]];
        own.0 -= 1;
        self.open_batches -= usize::from(own.0 == 0);
        for user in plan.graph.neighbors(task) {
            let waiting = &mut self.waiting[user.index()];
            *waiting = (waiting.0 - 1, waiting.1 + total);
            if waiting.0 == 0 {
                let is_open = self.batches[self.batch_of[user.index()]].1;
                self.ready[usize::from(!is_open)].push(Reverse(user));
            }
        }
    }

    /// Room for the result and as much again to work in.
    fn need(&self, plan: &Plan, task: TaskId) -> u64 {
        let inputs = self.waiting[task.index()].1;
        let unknown = if plan.graph[task].inputs.is_empty() { UNKNOWN_NEED } else { inputs };
        2 * self.largest.get(kind(plan, task)).map_or(unknown, |&largest| largest.max(inputs / 2))
    }
}

fn limit(plan: &Plan, task: TaskId) -> Option<(&str, usize)> {
    if let Job::Step(step) = &plan.graph[task].job {
        step.operation.program()?.most_at_once()
    } else {
        None
    }
}

fn is_at_limit(plan: &Plan, task: TaskId, running: &HashMap<TaskId, u64>) -> bool {
    limit(plan, task).is_some_and(|(name, most)| {
        running
            .keys()
            .filter(|&&other| limit(plan, other).is_some_and(|(own, _)| own == name))
            .count()
            >= most
    })
}

fn kind(plan: &Plan, task: TaskId) -> &'static str {
    match &plan.graph[task].job {
        Job::Step(step) => step.node.name,
        Job::Read(reading) => reading.value_type.name(),
        Job::Write(_) | Job::Collect => "",
    }
}
