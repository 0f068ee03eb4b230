//! A plan: one checked graph of tasks.
//!
//! Each case and variant is an *instance*. Each of its inputs and steps is an *entry*, and entries
//! that would do the same work share one *task*.

use super::design::{Design, Pick};
use super::request::{ListedCases, Origin, Request};
use crate::recipe::{Mistakes, Recipe};
use petgraph::graph::{DiGraph, NodeIndex};
use serde_json::Value as Json;
use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;
use voxbake_core::{NodeType, Operation, Output, Type};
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
    #[doc(hidden)]
    pub request: Request,
    pub(crate) recipe: Arc<Recipe>,
    /// The recipe's file, unless it is bundled, and the case table.
    pub(crate) own_files: Vec<PathBuf>,
    pub(crate) texts: BTreeMap<String, String>,
    pub(crate) listed_cases: Option<ListedCases>,
    /// Where a replayed record overruled what the recipe gives today.
    pub(crate) remarks: BTreeSet<String>,
    #[doc(hidden)]
    pub instances: Vec<Instance>,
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
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub struct Instance {
    pub case: Option<Arc<str>>,
    pub variant: Option<Arc<str>>,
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

/// A node with its parameters.
pub struct Configured {
    pub node: Arc<NodeType>,
    pub operation: Arc<dyn Operation>,
    pub params: Arc<BTreeMap<String, Json>>,
    pub outputs: Vec<Output>,
    /// Equal for two that do the same.
    pub identity: Arc<str>,
    /// For a program, the folders that its parameters were written in.
    pub(crate) place: String,
}

pub struct Entry {
    pub instance: usize,
    /// Such as `bright`, `clean.bright` in a sub-recipe, or `part[label=2]` under `for_each`.
    pub name: Arc<str>,
    pub task: TaskId,
    /// The entry behind each of the task's inputs.
    pub sources: Vec<usize>,
}

/// An output file or a table of metrics.
pub struct Sink {
    /// The file's path in its instance's folder, or the metrics' prefix.
    pub name: String,
    pub entry: usize,
    pub task: TaskId,
    pub(crate) pick: Option<Arc<Pick>>,
}

impl Job {
    pub fn reading(&self) -> Option<&Reading> {
        if let Self::Read(reading) = self { Some(reading) } else { None }
    }
}

impl Instance {
    /// `name` with the case and variant before it: a label, and also a path under OUT.
    pub fn path_of(&self, name: &str) -> String {
        let parts = [self.case.as_deref(), self.variant.as_deref(), Some(name)];
        parts.into_iter().flatten().collect::<Vec<_>>().join("/")
    }
}

impl Plan {
    pub fn step_count(&self) -> usize {
        self.graph.node_weights().filter(|task| matches!(task.job, Job::Step(_))).count()
    }

    pub fn output_count(&self) -> usize {
        self.outputs.len()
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
        self.instances[entry.instance].path_of(&entry.name)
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
        self.graph.node_weights().find(starts).map(|task| self.label(task.entry))
    }

    /// A line for each input whose file is not there.
    pub fn missing_files(&self) -> Vec<String> {
        let line = |task: &Task| match &task.job {
            Job::Read(reading)
                if !reading.path.as_os_str().is_empty()
                    && !voxbake_formats::paths::exists(&reading.path) =>
            {
                Some(format!("{}: {}", self.label(task.entry), reading.path.display()))
            }
            _ => None,
        };
        self.graph.node_weights().filter_map(line).collect()
    }
}
