//! Getting a task's value: from memory, the cache or its file, or else by computing it.

use super::board::Board;
use super::call::call;
use super::results::{Results, StepResult};
use super::values::{self, Values};
use super::{Digest, Keeper, Options, Outcome, Status, input};
use crate::plan::{Configured, Job, Plan, Reading, Slot, TaskId};
use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;
use voxbake_cache::{Hash, Store};
use voxbake_core::node::{Inputs, Type, Value};
use voxbake_core::{Context, Result, bail};

pub(super) struct Supply {
    pub plan: Arc<Plan>,
    pub board: Board,
    pub results: Results,
    pub values: Values,
    keeper: Arc<dyn Keeper>,
    cancelled: Arc<AtomicBool>,
    may_recompute: bool,
}

/// A finished task's value: from `keeper`, or else from its file if it is an input, or from the
/// cache. `None` if the cache has lost it.
pub fn fetch(
    digest: Digest,
    value_type: Type,
    reading: Option<&Reading>,
    store: Option<&Store>,
    keeper: &dyn Keeper,
    cx: &Context,
) -> Result<Option<Value>> {
    let value = match (keeper.get(&digest.hash), reading) {
        (Some(kept), _) => return Ok(Some(kept)),
        (None, Some(reading)) => Some(input::read_again(reading, digest, cx)?),
        (None, None) => store.and_then(|store| values::load(store, &digest.hash, value_type)),
    };
    Ok(value.inspect(|value| keeper.keep(digest, value)))
}

impl Supply {
    pub fn new(
        plan: Arc<Plan>,
        options: &Options,
        keeper: Arc<dyn Keeper>,
        may_recompute: bool,
    ) -> Self {
        Self {
            board: Board::new(&plan),
            results: Results::new(options),
            values: Values::new(&plan),
            cancelled: options.cancelled.clone(),
            may_recompute,
            keeper,
            plan,
        }
    }

    /// A finished task's value. If the cache has lost it, it is computed again, and so on upstream.
    pub fn value(&self, wanted: Slot) -> Result<Value> {
        let (mut found, mut stack) = (HashMap::new(), vec![wanted]);
        while let Some(&slot) = stack.last() {
            let task = &self.plan.graph[slot.task];
            if found.contains_key(&slot) {
                stack.pop();
            } else if let Some(value) = self.load(slot)? {
                found.insert(slot, value);
            } else if !self.may_recompute && !self.plan.graph[slot.task].is_private {
                bail!(
                    "the cache has lost the value of {}, or it is damaged",
                    self.plan.label(task.entry);
                    "run `voxbake cache gc`, and then this again"
                );
            } else if let Some(inputs) =
                task.inputs.iter().map(|(_, input)| found.get(input).cloned()).collect()
            {
                found.insert(slot, self.recompute(slot, inputs)?);
            } else {
                stack.extend(task.inputs.iter().map(|(_, input)| *input));
            }
        }
        Ok(found.remove(&wanted).expect("the stack empties only when it is found"))
    }

    /// Runs a step, stores its result under `key`, and keeps its values for the tasks that use them.
    pub fn compute(
        &self,
        id: TaskId,
        step: &Configured,
        inputs: Vec<Value>,
        key: &Hash,
        cx: &Context,
    ) -> Result<(StepResult, Vec<Value>)> {
        let ports = self.plan.graph[id].inputs.iter().zip(inputs);
        let inputs =
            ports.fold(Inputs::default(), |inputs, ((port, _), value)| inputs.with(port, value));
        let began = Instant::now();
        let values = call(step, &inputs, cx)?;
        let seconds = began.elapsed().as_secs_f64();
        let encoded: Vec<_> = values.iter().map(Value::encode).collect();
        let result = StepResult {
            values: values
                .iter()
                .zip(&encoded)
                .map(|(value, own)| values::digest(value, own))
                .collect(),
            seconds,
            warnings: cx.take_warnings(),
            traces: cx.take_traces(),
        };
        if !self.plan.graph[id].is_private {
            self.results.put(key, &result, &encoded);
        }
        drop(encoded);
        for (port, (value, digest)) in values.iter().zip(&result.values).enumerate() {
            self.keep(Slot { task: id, port }, *digest, value.clone());
        }
        let (step, with_storing) =
            (|| self.plan.label(self.plan.graph[id].entry), began.elapsed().as_secs_f64());
        tracing::debug!(step = step(), %key, seconds, with_storing, "computed");
        Ok((result, values))
    }

    pub fn keep(&self, slot: Slot, digest: Digest, value: Value) {
        self.keeper.keep(digest, &value);
        self.values.keep(slot, digest.size, value);
    }

    fn load(&self, slot: Slot) -> Result<Option<Value>> {
        let digest = self.board.outcome(slot.task).values[slot.port];
        let (job, store) = (&self.plan.graph[slot.task].job, self.results.store.as_ref());
        let Some(value_type) = job.output_type(slot.port) else { return Ok(None) };
        self.values.get_or(slot, digest.size, || {
            fetch(digest, value_type, job.reading(), store, &*self.keeper, &self.context())
        })
    }

    fn recompute(&self, slot: Slot, inputs: Vec<Value>) -> Result<Value> {
        let (task, before) = (&self.plan.graph[slot.task], self.board.outcome(slot.task).clone());
        let (Job::Step(step), Some(key)) = (&task.job, before.key) else {
            bail!("a value was lost")
        };
        let label = self.plan.label(task.entry);
        let (result, mut values) = self
            .compute(slot.task, step, inputs, &key, &self.context())
            .map_err(|error| error.about(&label))?;
        if !result.values.iter().map(|own| own.hash).eq(before.values.iter().map(|own| own.hash)) {
            bail!("{label} was damaged in the cache, and gave another result when computed again"; "run again");
        }
        if before.status == Status::Cached {
            let reason = Some("damaged in the cache".into());
            self.board.announce(slot.task, Outcome { status: Status::Ran, reason, ..before });
        }
        Ok(values.swap_remove(slot.port))
    }

    fn context(&self) -> Context {
        Context::new(self.cancelled.clone())
    }
}
