//! Doing a recorded run again and comparing hashes, or comparing two records.

use super::differences::label;
use super::finder::hash_of;
use super::movement::Movement;
use super::{Differences, Recorded, magnitude, upgrade};
use crate::plan::{Plan, TaskId};
use crate::run::{FileDigest, Miss, Observer, Options, OutFolder, Site};
use crate::study::{Conducted, Executor, Record, RunStatus, Sites, run_with};
use crate::support::lock;
use petgraph::visit::Dfs;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use voxbake_cache::Hash;
use voxbake_core::Result;
use voxbake_formats::{EncodedFile, paths};

/// So many differing outputs of a part are opened, to say by how much they differ.
const MOST_MEASURED: usize = 200;

pub struct Verdict {
    pub differences: Differences,
    pub rerun: Record,
}

/// How two runs differ, summed over the parts of their records.
#[derive(Default)]
pub struct Comparison {
    pub differences: Differences,
    /// Where voxbake's own code differs, and gave other bytes.
    pub corrections: Vec<String>,
    movement: Movement,
}

/// What verifying has found, summed over the parts of a record.
#[derive(Default)]
pub struct Proof {
    pub found: Comparison,
    /// How many inputs, steps and outputs were compared.
    pub counts: [usize; 3],
    /// By what tells them apart, each input that is not there: its label and recorded path.
    pub missing: BTreeMap<(PathBuf, String), String>,
    /// Unless every rerun was complete.
    pub shortfall: Option<RunStatus>,
    /// Whether the rerun itself differs, and not only the files that the run left.
    pub has_parted: bool,
    has_checked_tables: bool,
}

impl Recorded {
    /// Runs `plan` without the cache, and writes nothing.
    pub fn verify(
        &self,
        plan: Plan,
        options: &Options,
        observer: &mut dyn Observer,
    ) -> Result<Verdict> {
        let mut proof = Proof::default();
        let rerun = proof.add(self, plan, options, observer)?;
        let mut differences = proof.found.differences;
        differences.inputs.extend(proof.missing.into_values());
        Ok(Verdict { differences, rerun })
    }
}

impl Verdict {
    /// Only bytes count: new code, parameters and ports that leave them the same still prove the run.
    pub fn holds(&self) -> bool {
        self.rerun.status == RunStatus::Complete && self.differences.leave_bytes_alone()
    }
}

impl Comparison {
    /// Takes the same part of both records.
    pub fn add(&mut self, old: &Recorded, new: &Recorded) {
        let (before, after) = (output_hashes(&old.record), output_hashes(&new.record));
        let mut left = MOST_MEASURED;
        let mut measure = |path: &Path| {
            left = left.checked_sub(1)?;
            let [old, new] = [(old, &before), (new, &after)].map(|(own, hashes)| {
                Some(own.resolve(path)).filter(|file| hash_of(file).as_ref() == hashes.get(path))
            });
            magnitude::between(&old?, &new?)
        };
        self.differences.absorb(Differences::measured(&old.record, &new.record, &mut measure));
        self.movement.add(&old.record, &new.record);
        self.corrections.extend(old.corrections(&new.record, new.build()));
    }

    /// Whether any metric or rank moved, as lines.
    pub fn movement(&self) -> String {
        self.movement.to_string()
    }
}

impl Proof {
    /// Runs one part's `plan`, and gives the record of that.
    pub fn add(
        &mut self,
        part: &Recorded,
        plan: Plan,
        options: &Options,
        observer: &mut dyn Observer,
    ) -> Result<Record> {
        let options =
            Options { out: None, cache: None, keep_going: true, dry_run: false, ..options.clone() };
        let absent = self.note_missing(part, &plan);
        let (unchecked, remarks) = (labels_after(&plan, &absent), plan.remarks.clone());
        let site = Arc::new(Rerun {
            absent,
            folder: part.resolve("".as_ref()),
            recorded: output_hashes(&part.record),
            magnitudes: Mutex::default(),
        });
        let Conducted { record: rerun, build, .. } = run_with(plan, &options, &site, observer)?;
        if rerun.status == RunStatus::Interrupted
            || rerun.status == RunStatus::Failed && unchecked.is_empty()
        {
            self.shortfall = Some(rerun.status);
        }

        let (mut old, mut new) = (part.record.clone(), rerun.clone());
        if part.is_partial {
            let (settings, mut repeated) = (&part.record.settings, HashSet::new());
            retain_rows(&mut new, |_, label| {
                repeated.insert(label.to_owned());
                true
            });
            let picks = |names: &[String], name: &Option<Arc<str>>| {
                names.is_empty() || names.iter().any(|own| Some(&**own) == name.as_deref())
            };
            retain_rows(&mut old, |[case, variant], label| {
                repeated.contains(label)
                    || picks(&settings.cases, case) && picks(&settings.variants, variant)
            });
        }
        let has_tables = !part.is_partial && !std::mem::replace(&mut self.has_checked_tables, true);
        let altered = altered_files(part, &old, has_tables);
        for record in [&mut old, &mut new] {
            retain_rows(record, |_, label| !unchecked.contains(label));
        }
        let new_params = upgrade::set_new_params_aside(&old, &mut new);
        let mut found =
            Differences::measured(&old, &new, &mut |path| lock(&site.magnitudes).remove(path)?);
        found.versions.extend(new_params.into_iter().chain(remarks));
        found.versions.extend(part.build().changes_in_use(&build));
        self.has_parted |= !found.leave_bytes_alone();
        found.outputs.extend(altered);
        self.found.differences.absorb(found);
        self.found.movement.add(&old, &new);
        self.found.corrections.extend(upgrade::corrections((&old, part.build()), (&new, &build)));
        let counts = [old.inputs.len(), old.steps.len(), old.outputs.len()];
        self.counts = std::array::from_fn(|list| self.counts[list] + counts[list]);
        Ok(rerun)
    }

    pub fn has_same_bytes(&self) -> bool {
        self.shortfall.is_none() && self.found.differences.leave_bytes_alone()
    }

    /// Gives the tasks that would read them. What the recorded run could not read either does not count.
    fn note_missing(&mut self, part: &Recorded, plan: &Plan) -> HashSet<TaskId> {
        let inputs: HashMap<_, _> = part.inputs_by_label().collect();
        let mut is_missing = |task: &TaskId| {
            let task = &plan.graph[*task];
            task.job.reading().filter(|reading| !paths::exists(&reading.path))?;
            let name = plan.label(task.entry);
            let input = inputs.get(&name)?;
            let line = format!("input {name} is missing: {}", input.path.display());
            self.missing.entry((input.path.clone(), input.hash.clone()?)).or_insert(line);
            Some(())
        };
        plan.graph.node_indices().filter(|task| is_missing(task).is_some()).collect()
    }
}

/// The inputs, steps, outputs and metrics that need one of `tasks`, as [`retain_rows`] names them.
fn labels_after(plan: &Plan, tasks: &HashSet<TaskId>) -> HashSet<String> {
    let (mut search, mut after) = (Dfs::empty(&plan.graph), HashSet::new());
    search.stack.extend(tasks);
    while let Some(task) = search.next(&plan.graph) {
        after.insert(task);
    }
    let entries =
        (0..plan.entries.len()).filter(|&entry| after.contains(&plan.entries[entry].task));
    let sinks = [("output", &plan.outputs), ("metric", &plan.metrics)].into_iter().flat_map(
        |(kind, sinks)| {
            let sinks = sinks.iter().filter(|sink| after.contains(&sink.task));
            sinks.map(move |sink| {
                format!("{kind} {}", plan.instance(sink.instance).path_of(&sink.name))
            })
        },
    );
    entries.map(|entry| plan.label(entry)).chain(sinks).collect()
}

/// `keeps` is given each row's case and variant, and its label.
fn retain_rows(record: &mut Record, mut keeps: impl FnMut([&Option<Arc<str>>; 2], &str) -> bool) {
    let mut keeps = |kind: &str, case: &Option<_>, variant: &Option<_>, name: &str| {
        keeps([case, variant], &format!("{kind}{}", label(case, variant, name)))
    };
    record.inputs.retain(|row| keeps("", &row.case, &row.variant, &row.input));
    record.steps.retain(|row| keeps("", &row.case, &row.variant, &row.step));
    record.outputs.retain(|row| keeps("output ", &row.case, &row.variant, &row.output));
    record.metrics.retain(|row| keeps("metric ", &row.case, &row.variant, &row.step));
}

fn output_hashes(record: &Record) -> HashMap<PathBuf, String> {
    record.outputs.iter().filter_map(|file| Some((file.path.clone(), file.hash.clone()?))).collect()
}

fn altered_files(part: &Recorded, record: &Record, has_tables: bool) -> Vec<String> {
    let outputs = record.outputs.iter().filter_map(|file| Some((&file.path, file.hash.as_ref()?)));
    let tables =
        record.tables.iter().filter(|_| has_tables).map(|table| (&table.path, &table.hash));
    let check = |(path, hash): (&PathBuf, &String)| match hash_of(&part.resolve(path)) {
        Some(now) if now == *hash => None,
        Some(_) => Some(format!("{} was altered after the run", path.display())),
        None => Some(format!("{} is missing", path.display())),
    };
    outputs.chain(tables).filter_map(check).collect()
}

/// Leaves missing inputs unread, and measures each output that differs while it is at hand.
struct Rerun {
    absent: HashSet<TaskId>,
    folder: PathBuf,
    recorded: HashMap<PathBuf, String>,
    magnitudes: Mutex<HashMap<PathBuf, Option<String>>>,
}

impl Site for Rerun {
    fn on_miss(&self, plan: &Plan, task: TaskId, _: Option<&Hash>) -> Result<Miss> {
        let is_absent = plan.first_instance == 0 && self.absent.contains(&task);
        Ok(if is_absent { Miss::LeaveUndone } else { Miss::ComputeHere })
    }

    fn encoded(&self, path: &Path, files: &[EncodedFile], digests: &[FileDigest]) {
        let differs =
            |file: &&FileDigest| self.recorded.get(&file.path).is_some_and(|old| *old != file.hash);
        let is_intact = |file: &FileDigest| {
            hash_of(&self.folder.join(&file.path)).as_ref() == self.recorded.get(&file.path)
        };
        if let Some(first) = digests.iter().find(differs)
            && lock(&self.magnitudes).len() < MOST_MEASURED
            && digests.iter().all(is_intact)
        {
            let magnitude = magnitude::to_encoded(&self.folder.join(path), files);
            lock(&self.magnitudes).insert(first.path.clone(), magnitude);
        }
    }
}

impl Executor for Arc<Rerun> {
    fn start(
        &self,
        _: &Arc<Plan>,
        _: &Options,
        _: Option<&Arc<OutFolder>>,
        _: &mut dyn Observer,
    ) -> Result<Box<dyn Sites>> {
        Ok(Box::new(self.clone()))
    }
}

impl Sites for Arc<Rerun> {
    fn of(&self, _: &Plan) -> Arc<dyn Site> {
        self.clone()
    }
}
