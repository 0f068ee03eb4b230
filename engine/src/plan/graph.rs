//! A plan: one checked graph of tasks.
//!
//! Each case and variant is an *instance*. Each of its inputs and steps is an *entry*, and entries
//! that would do the same work share one *task*. A step that gathers the cases belongs to an instance
//! that has no case.

use super::design::{Design, Pick};
use super::making::Configured;
use super::request::{ListedCases, Origin, Request};
use crate::recipe::{Mistakes, Recipe};
use petgraph::graph::{DiGraph, NodeIndex};

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use voxbake_core::Result;
use voxbake_core::node::{Edition, Type};
use voxbake_formats::InputOptions;

/// The files that a run writes beside its outputs.
pub(super) const ACCOUNT_FILES: [&str; 4] =
    ["run.json", "report.html", "results.csv", "summary.csv"];

pub struct Plan {
    pub name: String,
    pub about: String,
    /// Inputs that still need a file. A plan with any can be shown but not run.
    pub unset: Mistakes,
    pub warnings: Vec<String>,
    /// Its path, and the title of its column of ids.
    #[doc(hidden)]
    pub case_table: Option<(PathBuf, String)>,
    #[doc(hidden)]
    pub request: Request,
    pub(crate) recipe: Arc<Recipe>,
    /// The recipe's file, unless it is bundled, and the other files that planning read.
    pub(crate) own_files: Vec<PathBuf>,
    pub(crate) texts: BTreeMap<String, String>,
    /// Of each of `texts`.
    pub(crate) editions: BTreeMap<String, Edition>,
    pub(crate) listed_cases: Option<ListedCases>,
    /// Where a replayed record overruled what the recipe gives today.
    pub(crate) remarks: BTreeSet<String>,
    /// Those that are reported.
    #[doc(hidden)]
    pub instances: Vec<Instance>,
    /// The other instances, which entries number after those.
    pub(crate) aside: Vec<Holder>,
    /// The id of every case, if some step sees other cases.
    pub(crate) cohort: Vec<Arc<str>>,
    /// Whether a step says `skip_failed`.
    pub(crate) skips_failed: bool,
    /// Only those that are needed, each after its sources.
    #[doc(hidden)]
    pub entries: Vec<Entry>,
    /// Edges run from a task to those that use it. Tasks are numbered depth first, in the order in
    /// which they should start.
    #[doc(hidden)]
    pub graph: DiGraph<Task, ()>,
    pub(crate) origin: Origin,
    pub(crate) outputs: Vec<Sink>,
    pub(crate) metrics: Vec<Sink>,
    pub(crate) design: Design,
    /// Where its instances start among the whole study's.
    #[doc(hidden)]
    pub first_instance: usize,
    pub(crate) rest: Option<Rest>,
}

/// What a study's first part knows of the later ones, which were checked and then dropped.
pub(crate) struct Rest {
    /// Plans the cases from an instance on, until they have so many steps.
    pub plan: Box<dyn Fn(usize, usize) -> Result<Arc<Plan>> + Send + Sync>,
    pub room: usize,
    /// Each part's first instance.
    pub starts: Vec<usize>,
    /// The parts themselves, if they are few.
    pub held: Vec<Arc<Plan>>,
    pub steps: usize,
    pub outputs: usize,
    /// Each input's label and path.
    pub inputs: Vec<(String, PathBuf)>,
    pub program_step: Option<String>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub struct Instance {
    pub case: Option<Arc<str>>,
    pub variant: Option<Arc<str>>,
}

/// An instance, with its part in the study.
#[derive(Clone)]
pub(crate) struct Holder {
    pub instance: Instance,
    pub role: Role,
    /// For steps that only some cases share: which, such as `[site=A]`.
    pub group: Arc<str>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Reported,
    /// It holds the steps that a reported case shares with others.
    Shared,
    /// It is there because a step gathers it, although `--case` leaves it out.
    Unreported,
}

pub type TaskId = NodeIndex;

/// One output of a task.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Slot {
    pub task: TaskId,
    pub port: usize,
}

pub struct Task {
    pub job: Job,
    /// By port, in the order that the node declares them.
    pub inputs: Vec<(Arc<str>, Slot)>,
    /// The first entry that needs it.
    pub entry: usize,
    /// Whether its values stay out of the cache: they name a patient, or are computed from some that do.
    pub is_private: bool,
    pub(crate) gathering: Option<Box<Gathering>>,
    /// Whether one of its inputs is a series.
    pub(crate) takes_a_series: bool,
}

/// Of a task that takes a list over cases.
pub(crate) struct Gathering {
    /// For each input that is an item of such a list, its case's place in the cohort.
    pub cases: Vec<Option<usize>>,
    pub skips_failed: bool,
}

pub enum Job {
    Read(Box<Reading>),
    Step(Arc<Configured>),
    /// To this path under OUT.
    Write(String),
    /// Takes the numbers of a table for the study's results.
    Collect,
}

#[derive(Clone)]
pub struct Reading {
    pub path: PathBuf,
    pub value_type: Type,
    pub options: InputOptions,
}

pub struct Entry {
    pub instance: usize,
    /// Such as `bright`, `clean.bright` in a sub-recipe, or `part[label=2]` under `for_each`.
    pub name: Arc<str>,
    pub task: TaskId,
    /// The entry behind each of the task's inputs.
    pub sources: Vec<usize>,
    /// How often its sources pass from one instance to another, on the longest way to it.
    pub stage: usize,
}

/// An output file or a table of metrics.
pub struct Sink {
    /// The file's path in its instance's folder, or the metrics' prefix.
    pub name: String,
    /// The one that wants it, whose entry it need not be.
    pub instance: usize,
    pub entry: usize,
    pub task: TaskId,
    pub(crate) pick: Option<Arc<Pick>>,
}

impl Job {
    /// `None` if it gives no such value.
    pub fn output_type(&self, port: usize) -> Option<Type> {
        match self {
            Self::Read(reading) => Some(reading.value_type),
            Self::Step(step) => Some(step.outputs.get(port)?.value_type),
            Self::Write(_) | Self::Collect => None,
        }
    }

    pub fn step(&self) -> Option<&Arc<Configured>> {
        if let Self::Step(step) = self { Some(step) } else { None }
    }

    pub fn reading(&self) -> Option<&Reading> {
        if let Self::Read(reading) = self { Some(reading) } else { None }
    }
}

impl Instance {
    /// A path with its names in place of `{case}` and `{variant}`.
    #[doc(hidden)]
    pub fn filled_into(&self, pattern: &str) -> String {
        let [case, variant] =
            [&self.case, &self.variant].map(|name| name.as_deref().unwrap_or("all"));
        pattern
            .split("{case}")
            .map(|part| part.replace("{variant}", variant))
            .collect::<Vec<_>>()
            .join(case)
    }

    /// `name` with the case and variant before it: a label, and also a path under OUT.
    pub fn path_of(&self, name: &str) -> String {
        let parts = [self.case.as_deref(), self.variant.as_deref(), Some(name)];
        parts.into_iter().flatten().collect::<Vec<_>>().join("/")
    }
}

impl Plan {
    pub fn step_count(&self) -> usize {
        let own = self.graph.node_weights().filter(|task| matches!(task.job, Job::Step(_))).count();
        own + self.rest.as_ref().map_or(0, |rest| rest.steps)
    }

    pub fn output_count(&self) -> usize {
        self.outputs.len() + self.rest.as_ref().map_or(0, |rest| rest.outputs)
    }

    /// Whether there is anything to compare.
    pub(crate) fn has_tables(&self) -> bool {
        !self.metrics.is_empty() || self.instances[0] != Instance::default()
    }

    /// Those of [`ACCOUNT_FILES`] that this plan's run writes.
    pub(crate) fn account_files<'a>(&self) -> impl Iterator<Item = &'a str> {
        ACCOUNT_FILES.into_iter().take(if self.has_tables() { 4 } else { 2 })
    }

    #[doc(hidden)]
    pub fn label(&self, entry: usize) -> String {
        let entry = &self.entries[entry];
        self.instance(entry.instance).path_of(&entry.name)
    }

    /// What `entry` calls one of its sources. That of another instance goes by its label.
    pub(crate) fn source_name(&self, entry: usize, source: usize) -> Arc<str> {
        match self.entries[source].instance == self.entries[entry].instance {
            true => self.entries[source].name.clone(),
            false => self.label(source).into(),
        }
    }

    /// The instance that an entry or a sink has the number of.
    #[doc(hidden)]
    pub fn instance(&self, number: usize) -> &Instance {
        self.holder(number).map_or_else(|| &self.instances[number], |holder| &holder.instance)
    }

    /// Whose an entry is: its case's id, its group such as `[site=A]`, or else the empty name.
    #[doc(hidden)]
    pub fn owner(&self, entry: &Entry) -> &str {
        let group = self.holder(entry.instance).map(|holder| &*holder.group);
        self.instance(entry.instance).case.as_deref().or(group).unwrap_or_default()
    }

    /// The entries of the cases that are reported, and those that they share with other cases.
    #[doc(hidden)]
    pub fn reported_entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(|entry| {
            self.holder(entry.instance).is_none_or(|holder| holder.role != Role::Unreported)
        })
    }

    /// Whether some step sees other cases than its own.
    #[doc(hidden)]
    pub fn has_cohort(&self) -> bool {
        !self.cohort.is_empty()
    }

    /// Whether a case may fail without ending the run, since some step then leaves it out.
    #[doc(hidden)]
    pub fn skips_failed(&self) -> bool {
        self.skips_failed
    }

    fn holder(&self, number: usize) -> Option<&Holder> {
        self.aside.get(number.checked_sub(self.instances.len())?)
    }

    /// The fingerprint of each node that the steps use.
    pub(crate) fn node_codes(&self) -> BTreeMap<&str, &str> {
        let mut codes = BTreeMap::new();
        for task in self.graph.node_weights() {
            if let Job::Step(step) = &task.job {
                codes.extend(step.node.code().map(|code| (step.node.name, code)));
            }
        }
        codes
    }

    /// A step that starts other programs, if there is one.
    pub fn first_program_step(&self) -> Option<String> {
        let starts = |task: &&Task| matches!(&task.job, Job::Step(step) if step.node.runs_programs);
        let own = self.graph.node_weights().find(starts).map(|task| self.label(task.entry));
        own.or_else(|| self.rest.as_ref()?.program_step.clone())
    }

    /// A line for each input whose file is not there.
    pub fn missing_files(&self) -> Vec<String> {
        let is_missing =
            |path: &Path| !path.as_os_str().is_empty() && !voxbake_formats::paths::exists(path);
        let own = self
            .own_inputs()
            .filter(|(_, path)| is_missing(path))
            .map(|(entry, path)| (self.label(entry), path.into()));
        let later =
            self.rest.iter().flat_map(|rest| &rest.inputs).filter(|(_, path)| is_missing(path));
        own.chain(later.cloned())
            .map(|(label, path)| format!("{label}: {}", path.display()))
            .collect()
    }

    /// Of all parts.
    pub(crate) fn input_paths(&self) -> impl Iterator<Item = &Path> {
        let later = self.rest.iter().flat_map(|rest| &rest.inputs).map(|(_, path)| &**path);
        self.own_inputs().map(|(_, path)| path).chain(later)
    }

    /// Each with its entry.
    pub(crate) fn own_inputs(&self) -> impl Iterator<Item = (usize, &Path)> {
        self.graph.node_weights().filter_map(|task| Some((task.entry, &*task.job.reading()?.path)))
    }

    /// This plan, and then each later part of its study.
    #[doc(hidden)]
    pub fn parts(self: &Arc<Self>) -> impl Iterator<Item = Result<Arc<Self>>> {
        let later = self.rest.iter().flat_map(|rest| {
            rest.starts.iter().enumerate().map(|(number, &start)| {
                rest.held.get(number).cloned().map_or_else(|| (rest.plan)(start, rest.room), Ok)
            })
        });
        std::iter::once(Ok(self.clone())).chain(later)
    }

    /// Tells the notes of a study's parts apart.
    pub(crate) fn part_suffix(&self) -> String {
        if self.first_instance == 0 {
            String::new()
        } else {
            format!(" from {}", self.first_instance)
        }
    }

    /// The case that starts with this instance of a later part.
    pub(crate) fn later_case(&self, instance: usize) -> Option<Arc<Self>> {
        (self.rest.as_ref()?.plan)(instance, 0).ok()
    }
}
