//! Getting a task's value: from memory, the cache or its file, or else by computing it.

use super::board::Board;
use super::call::call;
use super::gathering::{Intake, intake};
use super::results::{Results, StepResult};
use super::values::{self, Values};
use super::{Digest, Keeper, Options, Outcome, Status, input, leaving_out};
use crate::plan::{Configured, Job, Plan, Reading, Slot, TaskId};
use crate::support::lock;
use std::collections::HashMap;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Instant;
use voxbake_cache::{Hash, Store};
use voxbake_core::node::{Encoded, Inputs, Type, Value};
use voxbake_core::{Context, Result, Table, bail, paging};

pub(super) struct Supply {
    pub plan: Arc<Plan>,
    pub board: Board,
    pub results: Results,
    pub values: Values,
    keeper: Arc<dyn Keeper>,
    cancelled: Arc<AtomicBool>,
    may_recompute: bool,
    /// By task, held while its value is got, so that two users do not both compute it again.
    turns: Vec<Mutex<()>>,
    /// Without a cache, where values wait for a later stage.
    scratch: OnceLock<Option<(tempfile::TempDir, Store)>>,
}

/// A step as it is run: with the numbers that it takes from tables, and without the cases that it leaves out.
pub(super) struct Call {
    pub id: TaskId,
    pub step: Arc<Configured>,
    /// The places, among its task's inputs, of those that go to its ports.
    pub inputs: Vec<usize>,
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
            turns: plan.graph.node_weights().map(|_| Mutex::default()).collect(),
            scratch: OnceLock::new(),
            keeper,
            plan,
        }
    }

    /// A finished task's value. If the cache lacks it, it is computed again, and so on upstream.
    pub fn value(self: &Arc<Self>, wanted: Slot) -> Result<Value> {
        let _turn = lock(&self.turns[wanted.task.index()]);
        let (mut found, mut stack) = (HashMap::new(), vec![wanted]);
        while let Some(&slot) = stack.last() {
            let task = &self.plan.graph[slot.task];
            if found.contains_key(&slot) {
                stack.pop();
            } else if let Some(value) = self.load(slot)? {
                found.insert(slot, value);
            } else if !self.may_recompute && !task.is_private && !self.was_left_out(slot.task) {
                bail!(
                    "the cache has lost the value of {}, or it is damaged",
                    self.plan.label(task.entry);
                    "run `voxbake cache gc`, and then this again"
                );
            } else {
                let (Job::Step(step), Intake::Ready(taken, _)) =
                    (&task.job, intake(&self.plan, &self.board, slot.task))
                else {
                    bail!("a value was lost")
                };
                let call = self.call(slot.task, step, taken)?;
                match self.held_inputs(&call).map(|input| found.get(&input).cloned()).collect() {
                    Some(inputs) => _ = found.insert(slot, self.recompute(slot, &call, inputs)?),
                    None => stack.extend(self.held_inputs(&call)),
                }
            }
        }
        Ok(found.remove(&wanted).expect("the stack empties only when it is found"))
    }

    /// `taken` are the places of the inputs that have not failed.
    pub fn call(
        self: &Arc<Self>,
        id: TaskId,
        step: &Arc<Configured>,
        mut taken: Vec<usize>,
    ) -> Result<Call> {
        let (task, count) = (&self.plan.graph[id], step.table_count());
        if count == 0 {
            return Ok(Call { id, step: step.clone(), inputs: taken });
        }
        let tables = taken.split_off(taken.len() - count);
        let tables: Vec<Value> =
            tables.iter().map(|&input| self.value(task.inputs[input].1)).collect::<Result<_>>()?;
        let step =
            step.with_numbers(&Vec::from_iter(tables.iter().filter_map(Value::get::<Table>)))?;
        step.operation.check(&Vec::from_iter(taken.iter().map(|&input| &*task.inputs[input].0)))?;
        Ok(Call { id, step: Arc::new(step), inputs: taken })
    }

    /// The inputs that have to be in memory before the node starts.
    fn held_inputs(&self, call: &Call) -> impl Iterator<Item = Slot> {
        let task = &self.plan.graph[call.id];
        let inputs = call.inputs.iter().map(|&input| &task.inputs[input]);
        inputs.filter(|(port, _)| !values::is_taken_in_turn(task, port)).map(|(_, slot)| *slot)
    }

    pub fn held_values(self: &Arc<Self>, call: &Call) -> Result<Vec<Value>> {
        self.held_inputs(call).map(|slot| self.value(slot)).collect()
    }

    /// Runs a step on its [`Self::held_values`], stores its result under `key`, and
    /// keeps its values for the tasks that use them.
    pub fn compute(
        self: &Arc<Self>,
        Call { id, step, inputs: taken }: &Call,
        held: Vec<Value>,
        key: &Hash,
        cx: &Context,
    ) -> Result<(StepResult, Vec<Value>)> {
        let (id, mut held, mut inputs) = (*id, held.into_iter(), Inputs::default());
        let task = &self.plan.graph[id];
        for (port, slot) in taken.iter().map(|&input| &task.inputs[input]) {
            inputs = if values::is_taken_in_turn(task, port) {
                let (supply, slot) = (self.clone(), *slot);
                inputs.with_unloaded(port, move || supply.value(slot))
            } else {
                inputs.with(port, held.next().expect("each of these inputs is held"))
            };
        }
        if step.node.runs_programs {
            paging::release_spare();
        }
        let began = Instant::now();
        let values = call(step, inputs, cx)?;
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
            is_left_out: leaving_out::is_worth_it(step, &values, seconds)
                && self.can_do_without(id),
        };
        if !(task.is_private || result.is_left_out && self.was_left_out(id)) {
            self.results.put(key, &result, &encoded);
            self.set_aside(id, &result.values, &encoded);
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

    /// Whether a value that the cache left out has to be stored after all.
    pub fn is_needed_in_cache(&self, task: TaskId) -> bool {
        self.keeper.wants_every_value() || self.values.is_wanted_later(Slot { task, port: 0 })
    }

    /// Its inputs must be in files or in the cache, so that getting it back takes one step.
    fn can_do_without(&self, task: TaskId) -> bool {
        let is_at_hand = |slot: Slot| !self.was_left_out(slot.task);
        self.results.store.is_some()
            && !self.is_needed_in_cache(task)
            && self.plan.graph[task].inputs.iter().all(|(_, slot)| is_at_hand(*slot))
    }

    fn was_left_out(&self, task: TaskId) -> bool {
        let key = self.board.outcome(task).key;
        key.and_then(|key| self.results.get(&key, 1)).is_some_and(|result| result.is_left_out)
    }

    /// If that fails, the values are computed again when they are wanted.
    fn set_aside(&self, task: TaskId, digests: &[Digest], values: &[Encoded]) {
        let is_wanted = |&port: &usize| {
            self.results.store.is_none() && self.values.is_wanted_later(Slot { task, port })
        };
        for port in (0..values.len()).filter(is_wanted) {
            let scratch = self.scratch.get_or_init(|| {
                let folder = tempfile::Builder::new().prefix("voxbake-").tempdir().ok()?;
                let store = Store::new(folder.path());
                Some((folder, store))
            });
            scratch.iter().for_each(|(_, store)| {
                _ = store.put_value(&digests[port].hash, &values[port].parts())
            });
        }
    }

    fn load(&self, slot: Slot) -> Result<Option<Value>> {
        let digest = self.board.outcome(slot.task).values[slot.port];
        let scratch = self.scratch.get().into_iter().flatten().map(|(_, store)| store).next();
        let (job, store) =
            (&self.plan.graph[slot.task].job, self.results.store.as_ref().or(scratch));
        let Some(value_type) = job.output_type(slot.port) else { return Ok(None) };
        self.values.get_or(slot, digest.size, || {
            fetch(digest, value_type, job.reading(), store, &*self.keeper, &self.context())
        })
    }

    fn recompute(self: &Arc<Self>, slot: Slot, call: &Call, inputs: Vec<Value>) -> Result<Value> {
        let (task, before) = (&self.plan.graph[slot.task], self.board.outcome(slot.task).clone());
        let Some(key) = before.key else { bail!("a value was lost") };
        let (label, was_left_out) = (self.plan.label(task.entry), self.was_left_out(slot.task));
        let (result, mut values) = self
            .compute(call, inputs, &key, &self.context())
            .map_err(|error| error.about(&label))?;
        if !result.values.iter().map(|own| own.hash).eq(before.values.iter().map(|own| own.hash)) {
            bail!("{label} was not in the cache, and gave another result when computed again"; "run again");
        }
        if before.status == Status::Cached && !was_left_out {
            let reason = Some("damaged in the cache".into());
            self.board.announce(slot.task, Outcome { status: Status::Ran, reason, ..before });
        }
        Ok(values.swap_remove(slot.port))
    }

    fn context(&self) -> Context {
        Context::new(self.cancelled.clone())
    }
}
