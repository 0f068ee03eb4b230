//! Doing one task: from the cache if it is there, and otherwise by computing and storing it.

use super::history::History;
use super::key::Signature;
use super::scheduler::lock;
use super::values::{self, Values};
use super::{Digest, FileDigest, Options, Outcome, Setting, Status, input};
use crate::plan::{Configured, Job, Plan, Reading, Slot, Task, TaskId};
use serde::{Deserialize, Serialize};
use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Instant;
use voxbake_cache::{Area, Hash, Store};
use voxbake_core::{Context, Error, Inputs, Result, Table, Value, bail};

pub(super) struct Run {
    pub plan: Arc<Plan>,
    pub options: Options,
    pub values: Values,
    store: Option<Store>,
    setting: Setting,
    history: History,
    outcomes: Vec<Mutex<Outcome>>,
    /// Outcomes that the observer has not yet seen.
    news: Mutex<Vec<(TaskId, Outcome)>>,
    cache_trouble: OnceLock<Error>,
    began: Instant,
}

/// What the cache keeps under a step's key.
#[derive(Serialize, Deserialize)]
struct StepResult {
    values: Vec<Digest>,
    seconds: f64,
    warnings: Vec<String>,
}

impl Run {
    pub fn new(plan: Arc<Plan>, options: Options, setting: Setting) -> Self {
        let store = options.cache.as_ref().map(Store::new);
        setting.out.iter().zip(&store).for_each(|(out, store)| out.recall(store));
        Self {
            values: Values::new(&plan),
            history: History::load(store.as_ref(), &plan),
            outcomes: plan.graph.node_weights().map(|_| Mutex::default()).collect(),
            news: Mutex::default(),
            cache_trouble: OnceLock::new(),
            began: Instant::now(),
            plan,
            options,
            store,
            setting,
        }
    }

    /// Gives the task's status and the sizes of its results.
    pub fn perform(&self, id: TaskId, worker: usize, cx: &Context) -> (Status, Vec<u64>) {
        let (task, start) = (&self.plan.graph[id], self.began.elapsed().as_secs_f64());
        let mut outcome = Outcome::default();
        if task.inputs.iter().all(|(_, slot)| self.outcome(slot.task).status.succeeded()) {
            let attempt = catch_unwind(AssertUnwindSafe(|| self.attempt(id, &mut outcome, cx)));
            match attempt.unwrap_or_else(|panic| Err(crashed(&*panic))) {
                Ok(()) => {}
                Err(_) if cx.check_cancelled().is_err() => outcome = Outcome::default(),
                Err(error) => {
                    outcome.warnings.extend(cx.take_warnings());
                    (outcome.status, outcome.error, outcome.values) =
                        (Status::Failed, Some(error), Vec::new());
                }
            }
        }
        task.inputs.iter().for_each(|(_, slot)| self.values.release(*slot));
        outcome.timing = (worker, start, self.began.elapsed().as_secs_f64());
        let summary = (outcome.status, outcome.values.iter().map(|value| value.size).collect());
        self.announce(id, outcome);
        summary
    }

    pub fn take_news(&self) -> Vec<(TaskId, Outcome)> {
        std::mem::take(&mut lock(&self.news))
    }

    /// Every task's outcome, and warnings about the run as a whole.
    pub fn close(&self) -> (Vec<Outcome>, Vec<String>) {
        self.setting.out.iter().for_each(|out| out.close(self.writable_store()));
        if let Some(store) = self.writable_store().filter(|_| !self.setting.is_part) {
            let key = |(index, entry): (usize, &crate::plan::Entry)| {
                let outcome = self.outcome(entry.task);
                Some((index, outcome.key.filter(|_| outcome.status.succeeded())?))
            };
            let keys: Vec<_> = self.plan.entries.iter().enumerate().filter_map(key).collect();
            self.history.save(store, &self.plan, &keys, |entry| {
                let task = &self.plan.graph[self.plan.entries[entry].task];
                let Job::Step(step) = &task.job else { return None };
                Some(Signature::new(step, task, &self.input_digests(task).ok()?))
            });
        }
        let trouble = self
            .cache_trouble
            .get()
            .map(|error| format!("results were not kept: {}", error.message));
        (
            self.outcomes.iter().map(|outcome| lock(outcome).clone()).collect(),
            trouble.into_iter().collect(),
        )
    }

    fn attempt(&self, id: TaskId, outcome: &mut Outcome, cx: &Context) -> Result<()> {
        let task = &self.plan.graph[id];
        outcome.status = Status::Ran;
        match (&task.job, self.input_digests(task)) {
            (Job::Read(reading), _) => self.read(id, reading, outcome, cx),
            (Job::Step(step), Ok(inputs)) => self.step(id, step, &inputs, outcome, cx),
            (Job::Step(_), Err(unknown)) => {
                let source = self.plan.entries[task.entry].sources[unknown];
                outcome.reason = Some(format!("if {} changes", self.plan.entries[source].name));
                Ok(())
            }
            _ if self.setting.is_part => Ok(()),
            (Job::Write(path), Ok(inputs)) if !self.options.dry_run => {
                self.write(path, task.inputs[0].1, &inputs[0].hash, outcome, cx)
            }
            (Job::Collect, _) if !self.options.dry_run => {
                outcome.metrics =
                    self.value(task.inputs[0].1)?.get().map(Table::metrics).unwrap_or_default();
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn read(
        &self,
        id: TaskId,
        reading: &Reading,
        outcome: &mut Outcome,
        cx: &Context,
    ) -> Result<()> {
        let began = Instant::now();
        let read = if let Some(known) =
            self.store.as_ref().and_then(|store| input::recall(store, reading))
        {
            outcome.status = Status::Cached;
            known
        } else if self.is_settled_elsewhere(id, outcome)? {
            return Ok(());
        } else {
            let (value, read) = input::read(reading, self.writable_store(), cx)?;
            self.keep(Slot { task: id, port: 0 }, read.digest, value);
            outcome.seconds = began.elapsed().as_secs_f64();
            read
        };
        if let Some(out) = &self.setting.out {
            out.protect(read.stamps.iter().filter_map(|(_, stamp)| stamp.clone()));
        }
        (outcome.values, outcome.files, outcome.warnings) =
            (vec![read.digest], read.files, read.warnings);
        Ok(())
    }

    fn step(
        &self,
        id: TaskId,
        step: &Configured,
        inputs: &[Digest],
        outcome: &mut Outcome,
        cx: &Context,
    ) -> Result<()> {
        let task = &self.plan.graph[id];
        let signature = Signature::new(step, task, inputs);
        let key = *outcome.key.insert(signature.key());
        let result = if let Some(cached) = self.look_up(&key, step) {
            outcome.reason = self
                .setting
                .elsewhere
                .as_ref()
                .and_then(|done| done.ran.get(&key.to_string()))
                .cloned();
            outcome.status = if outcome.reason.is_some() { Status::Ran } else { Status::Cached };
            cached
        } else if self.is_settled_elsewhere(id, outcome)? {
            return Ok(());
        } else {
            let explained = self
                .store
                .as_ref()
                .map(|store| self.history.explain(store, &self.plan, task, &signature));
            outcome.reason = Some(explained.unwrap_or_else(|| "no cache".into()));
            if self.options.dry_run {
                return Ok(());
            }
            let inputs =
                task.inputs.iter().map(|(_, slot)| self.value(*slot)).collect::<Result<_>>()?;
            self.compute(id, step, inputs, &key, cx)?.0
        };
        (outcome.values, outcome.seconds, outcome.warnings) =
            (result.values, result.seconds, result.warnings);
        Ok(())
    }

    fn is_settled_elsewhere(&self, id: TaskId, outcome: &mut Outcome) -> Result<bool> {
        let elsewhere = self.setting.elsewhere.as_ref();
        elsewhere.map_or(Ok(false), |elsewhere| {
            elsewhere.settles(&self.plan, &self.plan.graph[id], outcome)
        })
    }

    fn look_up(&self, key: &Hash, step: &Configured) -> Option<StepResult> {
        let store = self.store.as_ref()?;
        let result: StepResult = serde_json::from_slice(&store.get(Area::Results, key)?).ok()?;
        let whole = result.values.len() == step.outputs.len()
            && result.values.iter().all(|value| store.has_value(&value.hash));
        whole.then_some(result)
    }

    fn compute(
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
        let values = step.operation.run(&inputs, cx)?;
        let seconds = began.elapsed().as_secs_f64();
        if !values
            .iter()
            .map(Value::value_type)
            .eq(step.outputs.iter().map(|output| output.value_type))
        {
            bail!("`{}` did not give the outputs that it declares", step.node.name; "this is a fault in the node: please report it");
        }
        let result = StepResult {
            values: values.iter().map(values::digest).collect(),
            seconds,
            warnings: cx.take_warnings(),
        };
        if let Some(store) = self.writable_store() {
            let put = |(value, digest): (&Value, &Digest)| {
                store.put_value(&digest.hash, &value.encode().parts())
            };
            let json = serde_json::to_vec(&result).expect("a result is plain data");
            let stored = values
                .iter()
                .zip(&result.values)
                .try_for_each(put)
                .and_then(|()| store.put(Area::Results, key, &[&json]));
            if let Err(error) = stored {
                let _ = self.cache_trouble.set(Error::from(error).about(store.root().display()));
            }
        }
        for (port, (value, digest)) in values.iter().zip(&result.values).enumerate() {
            self.keep(Slot { task: id, port }, *digest, value.clone());
        }
        tracing::debug!(step = self.plan.label(self.plan.graph[id].entry), %key, seconds, with_storing = began.elapsed().as_secs_f64(), "computed");
        Ok((result, values))
    }

    fn write(
        &self,
        path: &str,
        slot: Slot,
        hash: &Hash,
        outcome: &mut Outcome,
        cx: &Context,
    ) -> Result<()> {
        if let Some(current) = self.setting.out.as_ref().and_then(|out| out.current(path, hash)) {
            (outcome.status, outcome.files, outcome.warnings) =
                (Status::Cached, current.files, current.warnings);
            return Ok(());
        }
        let (value, began) = (self.value(slot)?, Instant::now());
        let encoded = voxbake_formats::encode(&value, path.rsplit('/').next().unwrap_or(path), cx)?;
        let digest = |file: &voxbake_formats::EncodedFile| {
            let mut hasher = blake3::Hasher::new();
            file.pieces.iter().for_each(|piece| _ = hasher.update(piece));
            FileDigest {
                path: Path::new(path).with_file_name(&file.name),
                hash: hasher.finalize().to_string(),
                size: hasher.count(),
            }
        };
        let (files, warnings): (Vec<_>, _) =
            (encoded.iter().map(digest).collect(), cx.take_warnings());
        self.setting
            .out
            .iter()
            .try_for_each(|out| out.publish(path, hash, &encoded, &files, &warnings))?;
        (outcome.files, outcome.warnings, outcome.seconds) =
            (files, warnings, began.elapsed().as_secs_f64());
        Ok(())
    }

    /// A finished task's value. If the cache has lost it, it is computed again, and so on upstream.
    fn value(&self, wanted: Slot) -> Result<Value> {
        let (mut found, mut stack) = (HashMap::new(), vec![wanted]);
        while let Some(&slot) = stack.last() {
            let task = &self.plan.graph[slot.task];
            if found.contains_key(&slot) {
                stack.pop();
            } else if let Some(value) = self.load(slot)? {
                found.insert(slot, value);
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

    fn load(&self, slot: Slot) -> Result<Option<Value>> {
        let digest = self.outcome(slot.task).values[slot.port];
        self.values.get_or(slot, digest.size, || {
            let loaded = match (
                self.setting.warm.as_ref().and_then(|warm| warm.get(&digest.hash)),
                &self.plan.graph[slot.task].job,
            ) {
                (Some(value), _) => Some(value),
                (_, Job::Read(reading)) => {
                    Some(input::read_again(reading, digest, &self.context())?)
                }
                _ => self.store.as_ref().and_then(|store| values::load(store, &digest.hash)),
            };
            self.setting
                .warm
                .iter()
                .zip(&loaded)
                .for_each(|(warm, value)| warm.keep(digest, value));
            Ok(loaded)
        })
    }

    fn keep(&self, slot: Slot, digest: Digest, value: Value) {
        self.setting.warm.iter().for_each(|warm| warm.keep(digest, &value));
        self.values.keep(slot, digest.size, value);
    }

    fn recompute(&self, slot: Slot, inputs: Vec<Value>) -> Result<Value> {
        let (task, before) = (&self.plan.graph[slot.task], self.outcome(slot.task).clone());
        let (Job::Step(step), Some(key)) = (&task.job, before.key) else {
            bail!("a value was lost")
        };
        let label = self.plan.label(task.entry);
        let (result, mut values) = self
            .compute(slot.task, step, inputs, &key, &self.context())
            .map_err(|error| error.about(&label))?;
        if result.values != before.values {
            bail!("{label} was damaged in the cache, and gave another result when computed again"; "run again");
        }
        if before.status == Status::Cached {
            self.announce(
                slot.task,
                Outcome {
                    status: Status::Ran,
                    reason: Some("damaged in the cache".into()),
                    ..before
                },
            );
        }
        Ok(values.swap_remove(slot.port))
    }

    /// Fails with the position of an input that a dry run does not know.
    fn input_digests(&self, task: &Task) -> Result<Vec<Digest>, usize> {
        let digest = |(index, (_, slot)): (usize, &(_, Slot))| {
            self.outcome(slot.task).values.get(slot.port).copied().ok_or(index)
        };
        task.inputs.iter().enumerate().map(digest).collect()
    }

    fn announce(&self, task: TaskId, outcome: Outcome) {
        lock(&self.news).push((task, Outcome { files: Vec::new(), ..outcome.clone() }));
        *self.outcome(task) = outcome;
    }

    fn outcome(&self, task: TaskId) -> std::sync::MutexGuard<'_, Outcome> {
        lock(&self.outcomes[task.index()])
    }

    fn context(&self) -> Context {
        Context::new(self.options.cancelled.clone())
    }

    fn writable_store(&self) -> Option<&Store> {
        self.store.as_ref().filter(|_| !self.options.dry_run)
    }
}

fn crashed(panic: &(dyn std::any::Any + Send)) -> Error {
    let text = panic
        .downcast_ref::<String>()
        .map(String::as_str)
        .or(panic.downcast_ref::<&str>().copied());
    Error::new(format!("it crashed: {}", text.unwrap_or("no message")))
        .hint("this is a fault in the node: please report it")
}
