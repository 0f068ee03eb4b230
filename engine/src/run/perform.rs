//! Doing one task: from the cache if it is there, and otherwise by reading, computing or writing.

use super::call::guarded;
use super::gathering::{Intake, intake};
use super::history::History;
use super::key::{Signature, fact_changes};
use super::results::{StepResult, key_with};
use super::supply::{Call, Supply};
use super::{
    Digest, FileDigest, Miss, Options, OutFolder, Outcome, Setting, Site, Status, input, size,
};
use crate::plan::Task;
use crate::plan::{Configured, Job, Plan, Reading, Slot, TaskId};
use crate::support::lock;
use crate::support::paths::with_slashes;
use crate::support::words::some_of;
use std::cell::Cell;
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Instant;
use voxbake_cache::Hash;
use voxbake_core::{Context, Result, Table};
use voxbake_formats::EncodedFile;

pub(super) struct Run {
    pub plan: Arc<Plan>,
    pub options: Options,
    pub supply: Arc<Supply>,
    /// Warnings that cannot wait for their steps to end.
    pub alerts: Mutex<Vec<String>>,
    out: Option<Arc<OutFolder>>,
    site: Arc<dyn Site>,
    /// Loaded when a step first needs explaining.
    history: OnceLock<History>,
    began: Instant,
}

impl Run {
    pub fn new(
        plan: Arc<Plan>,
        options: Options,
        Setting { out, site, keeper, began }: Setting,
    ) -> Self {
        let supply = Arc::new(Supply::new(plan.clone(), &options, keeper, site.computes_here()));
        let store = supply.results.store.as_ref();
        out.iter().for_each(|out| out.begin(&plan, store, site.written()));
        Self {
            alerts: Mutex::default(),
            history: OnceLock::new(),
            began,
            plan,
            options,
            supply,
            out,
            site,
        }
    }

    /// Gives the task's status and the sizes of its results.
    pub fn perform(&self, id: TaskId, worker: usize, cx: &Context) -> (Status, Vec<u64>) {
        let (task, start) = (&self.plan.graph[id], self.began.elapsed().as_secs_f64());
        let (mut outcome, is_released) = (Outcome::default(), Cell::new(false));
        let release = || {
            if !is_released.replace(true) {
                self.supply.values.release(&self.plan, task)
            }
        };
        match intake(&self.plan, &self.supply.board, id) {
            Intake::Ready(taken, left_out) => {
                match guarded(|| self.attempt(id, (taken, &release), &mut outcome, cx)) {
                    Ok(()) => {}
                    Err(_) if cx.check_cancelled().is_err() => outcome = Outcome::default(),
                    Err(error) => {
                        outcome.warnings.extend(cx.take_warnings());
                        (outcome.status, outcome.error, outcome.values) =
                            (Status::Failed, Some(error), Vec::new());
                        outcome.lost_to = Some(id);
                    }
                }
                // A task on a cluster has said so already.
                let known = outcome.warnings.clone();
                outcome
                    .warnings
                    .extend(left_out.into_iter().filter(|warning| !known.contains(warning)));
            }
            lacking => outcome = unperformed(lacking),
        }
        release();
        if outcome.timing == Default::default() {
            outcome.timing = (worker, start, self.began.elapsed().as_secs_f64());
        }
        let summary = (outcome.status, outcome.values.iter().map(|value| value.size).collect());
        self.supply.board.announce(id, outcome);
        summary
    }

    /// Once a failure has stopped the run, says which steps that gather cases it has failed too.
    pub fn follow_failures(&self) {
        let board = &self.supply.board;
        for id in self.plan.graph.node_indices().filter(|_| self.plan.has_cohort()) {
            let is_open =
                |outcome: &Outcome| outcome.status == Status::Skipped && !outcome.is_lost();
            if !is_open(&board.outcome(id)) {
                continue;
            }
            match unperformed(intake(&self.plan, board, id)) {
                failed if failed.status == Status::Failed => board.announce(id, failed),
                skipped => board.outcome(id).lost_to = skipped.lost_to,
            }
        }
    }

    /// Every task's outcome, and warnings about the run as a whole.
    pub fn close(&self) -> (Vec<Outcome>, Vec<String>) {
        self.out.iter().for_each(|out| out.close(self.supply.results.writable_store()));
        (self.supply.board.all(), self.supply.results.warning().into_iter().collect())
    }

    /// `release` lets go of the inputs that no other task needs.
    fn attempt(
        &self,
        id: TaskId,
        (taken, release): (Vec<usize>, &dyn Fn()),
        outcome: &mut Outcome,
        cx: &Context,
    ) -> Result<()> {
        let task = &self.plan.graph[id];
        outcome.status = Status::Ran;
        match (&task.job, self.supply.board.input_digests(task, &taken)) {
            (Job::Read(reading), _) => self.read(id, reading, outcome, cx),
            (Job::Step(step), Ok(inputs)) => {
                let call = self.supply.call(id, step, taken)?;
                let done = self.step(&call, (&inputs, release), outcome, cx);
                outcome.params = (step.table_count() > 0).then(|| call.step.params.clone());
                done
            }
            (Job::Step(_), Err(unknown)) => {
                let source = self.plan.entries[task.entry].sources[unknown];
                outcome.reason =
                    Some(format!("if {} changes", self.plan.source_name(task.entry, source)));
                Ok(())
            }
            (Job::Write(path), Ok(inputs)) => {
                self.write(path, task.inputs[0].1, &inputs[0].hash, outcome, cx)
            }
            (Job::Collect, _) if !self.options.dry_run => {
                if let Some(table) = self.supply.value(task.inputs[0].1)?.get::<Table>() {
                    (outcome.metrics, outcome.units) = (table.metrics(), table.units());
                }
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
        let (began, results) = (Instant::now(), &self.supply.results);
        let read = if let Some(known) =
            results.store.as_ref().and_then(|store| input::recall(store, reading))
        {
            outcome.status = Status::Cached;
            known
        } else if self.site.on_miss(&self.plan, id, None)? == Miss::LeaveUndone {
            outcome.status = Status::Skipped;
            return Ok(());
        } else {
            let (value, read) = input::read(reading, results.writable_store(), cx)?;
            self.supply.keep(Slot { task: id, port: 0 }, read.digest, value);
            outcome.seconds = began.elapsed().as_secs_f64();
            read
        };
        if let Some(out) = &self.out {
            out.protect(read.stamps.iter().filter_map(|(_, stamp)| stamp.clone()));
        }
        (outcome.values, outcome.files, outcome.warnings) =
            (vec![read.digest], read.files, read.warnings);
        Ok(())
    }

    fn step(
        &self,
        call: &Call,
        (inputs, release): (&[Digest], &dyn Fn()),
        outcome: &mut Outcome,
        cx: &Context,
    ) -> Result<()> {
        let (id, step) = (call.id, &*call.step);
        let (task, results) = (&self.plan.graph[id], &self.supply.results);
        let signature = Signature::new(
            step,
            call.inputs.iter().map(|&input| &task.inputs[input].0).zip(inputs),
        );
        let key = *outcome.key.insert(signature.key());
        if let Some(done) = self.site.handed_over(&key) {
            *outcome = done;
            return Ok(());
        }
        let (mut cached, changes) = self.cached(task, step, &key, cx)?;
        let portable = signature.portable_key(step).filter(|_| !task.is_private);
        if let Some(portable) = portable.filter(|_| cached.is_none()) {
            cached = self.cached(task, step, &portable, cx)?.0;
        }
        let result = if let Some(cached) = cached {
            outcome.status = Status::Cached;
            let may_store = !self.options.dry_run && self.site.computes_here();
            if cached.is_left_out && may_store && self.supply.is_needed_in_cache(id) {
                self.supply.compute(call, self.supply.held_values(call)?, &key, cx)?;
            }
            cached
        } else if self.site.on_miss(&self.plan, id, Some(&key))? == Miss::LeaveUndone {
            outcome.status = Status::Skipped;
            return Ok(());
        } else {
            let explained = results.store.as_ref().map(|store| {
                if task.is_private {
                    return "it is never stored".into();
                }
                self.history
                    .get_or_init(|| History::load(Some(store), &self.plan))
                    .explain(store, &self.plan, task, &signature)
            });
            outcome.reason = Some(changes.or(explained).unwrap_or_else(|| "no cache".into()));
            if self.options.dry_run {
                return Ok(());
            }
            let held = self.supply.held_values(call)?;
            if let Some(warning) = size::warning(&step.node, &held) {
                lock(&self.alerts).push(format!("{}: {warning}", self.plan.label(task.entry)));
            }
            if task.takes_a_series {
                // The step then holds the only copy, and frees each frame when it is done with it.
                release();
            }
            let result = self.supply.compute(call, held, &key, cx)?.0;
            portable.iter().for_each(|portable| results.put(portable, &result, &[]));
            result
        };
        (outcome.values, outcome.seconds, outcome.warnings) =
            (result.values, result.seconds, result.warnings);
        outcome.traces = result.traces;
        Ok(())
    }

    /// The result under `key` for which all that it used is as it is now, and else what has changed.
    fn cached(
        &self,
        task: &Task,
        step: &Configured,
        key: &Hash,
        cx: &Context,
    ) -> Result<(Option<StepResult>, Option<String>)> {
        let get = |key: &Hash| self.supply.results.get(key, step.outputs.len());
        let latest = get(key).filter(|_| !task.is_private);
        let Some(used) = latest.as_ref().map(|it| &it.traces.used).filter(|used| !used.is_empty())
        else {
            let wired = || task.inputs.iter().map(|(port, _)| &**port).collect::<Vec<_>>();
            let is_unproven = latest.is_some()
                && step.operation.program().is_some_and(|own| own.always_notes(&wired()));
            return Ok(if is_unproven {
                (None, Some("its program was not hashed".into()))
            } else {
                (latest, None)
            });
        };
        // Looking up starts the recipe's interpreter, which a dry run may not have been allowed.
        if !self.options.allow_commands {
            return Ok((
                None,
                Some("if its code has changed, which `--allow-commands` would tell".into()),
            ));
        }
        let names: Vec<&str> = used.keys().map(String::as_str).collect();
        let now = step
            .operation
            .program()
            .map_or(Ok(Default::default()), |own| own.look_up(&names, cx))?;
        if now == *used {
            return Ok((latest, None));
        }
        Ok((get(&key_with(key, &now)), Some(some_of(&fact_changes(used, &now), 4))))
    }

    fn write(
        &self,
        path: &str,
        slot: Slot,
        hash: &Hash,
        outcome: &mut Outcome,
        cx: &Context,
    ) -> Result<()> {
        if let Some(current) = self.out.as_ref().and_then(|out| out.current(path, hash)) {
            (outcome.status, outcome.files, outcome.warnings) =
                (Status::Cached, current.files, current.warnings);
            return Ok(());
        }
        if self.options.dry_run {
            return Ok(());
        }
        let (value, began) = (self.supply.value(slot)?, Instant::now());
        let encoded =
            voxbake_formats::to_files(&value, path.rsplit('/').next().unwrap_or(path), cx)?;
        let files: Vec<_> = encoded.iter().map(|file| file_digest(path, file)).collect();
        let warnings = cx.take_warnings();
        self.site.encoded(path.as_ref(), &encoded, &files);
        self.out.iter().try_for_each(|out| out.publish(path, hash, &encoded, &files, &warnings))?;
        (outcome.files, outcome.warnings, outcome.seconds) =
            (files, warnings, began.elapsed().as_secs_f64());
        Ok(())
    }
}

/// The outcome of a task that lacks an input.
fn unperformed(intake: Intake) -> Outcome {
    match intake {
        Intake::Failed(error, cause) => Outcome {
            status: Status::Failed,
            error: Some(error),
            lost_to: Some(cause),
            ..Outcome::default()
        },
        Intake::Skipped(lost_to) => Outcome { lost_to, ..Outcome::default() },
        Intake::Ready(..) => Outcome::default(),
    }
}

/// Of one of the files of the output `path`.
fn file_digest(path: &str, file: &EncodedFile) -> FileDigest {
    let mut hasher = blake3::Hasher::new();
    file.pieces.iter().for_each(|piece| _ = hasher.update(piece));
    FileDigest {
        path: with_slashes(&Path::new(path).with_file_name(&file.name)).into(),
        hash: hasher.finalize().to_string(),
        size: hasher.count(),
    }
}
