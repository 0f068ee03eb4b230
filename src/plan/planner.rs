//! The walk over instances, and the state that they share.

use super::flow::Wire;
use super::{Configured, Entry, Instance, Job, ListedCases, Plan, Request, Slot, Task, TaskId};
use super::{instances, order, outputs::Wanted, scope::Scope, settings};
use crate::recipe::{Mistake, Mistakes, Recipe, Shelf, Source, Span, Word};
use serde_json::Value as Json;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;
use voxbake_core::{Registry, Type};

/// Steps and inputs over all cases and variants.
pub(super) const MAX_STEPS: usize = 1_000_000;

/// What an earlier plan was made from, to be used in place of the disk and of today's defaults.
#[derive(Default)]
pub(crate) struct Replay {
    pub texts: BTreeMap<String, String>,
    pub cases: Option<ListedCases>,
    /// By a step's label: its node and parameters.
    pub params: HashMap<String, (String, Arc<BTreeMap<String, Json>>)>,
}

type TaskIdentity = (Arc<str>, Vec<(Arc<str>, Slot)>);

pub(super) struct Planner<'a> {
    pub registry: &'a Registry,
    pub shelf: Shelf,
    pub mistakes: Mistakes,
    pub warnings: Vec<String>,
    pub case_table: Option<std::path::PathBuf>,
    pub replay: Replay,
    pub remarks: BTreeSet<String>,
    pub instances: Vec<Instance>,
    pub instance: usize,
    /// The recipes being expanded, outermost first.
    pub includes: Vec<Arc<Recipe>>,
    pub entries: Vec<Entry>,
    pub tasks: Vec<Task>,
    pub outputs: Vec<Wanted>,
    pub metrics: Vec<Wanted>,
    /// By entry: inputs with no file, which matter only if they are needed.
    pub unset: Vec<(usize, Mistake)>,
    /// By node name and the parameters as given.
    pub configured: HashMap<(&'static str, String), Arc<Configured>>,
    known_tasks: HashMap<TaskIdentity, TaskId>,
    spent: usize,
}

/// Checks a request and builds its graph, or gives every mistake in it.
pub fn plan(request: &Request, registry: &Registry) -> Result<Plan, Mistakes> {
    build(request, registry, None, Keep::Needed)
}

/// Like [`plan`], with every input and step, and no outputs.
pub(crate) fn everything(request: &Request, registry: &Registry) -> Result<Plan, Mistakes> {
    build(request, registry, None, Keep::Everything)
}

/// Like [`plan`], from what a run recorded.
pub(crate) fn replan(
    request: &Request,
    registry: &Registry,
    replay: Replay,
    keep: Keep,
) -> Result<Plan, Mistakes> {
    build(request, registry, Some(replay), keep)
}

#[derive(PartialEq)]
pub(crate) enum Keep {
    Needed,
    /// The steps that the outputs and metrics need, for another process to gather from the cache.
    StepsOnly,
    Everything,
}

fn build(
    request: &Request,
    registry: &Registry,
    mut replay: Option<Replay>,
    keep: Keep,
) -> Result<Plan, Mistakes> {
    let shelf = replay.as_mut().map(|replay| Shelf::replaying(std::mem::take(&mut replay.texts)));
    let mut replay = replay.unwrap_or_default();
    let mut listed = replay.cases.take();
    let mut planner = Planner {
        registry,
        shelf: shelf.unwrap_or_default(),
        replay,
        remarks: BTreeSet::new(),
        instances: Vec::new(),
        mistakes: Mistakes::default(),
        warnings: Vec::new(),
        case_table: None,
        instance: 0,
        includes: Vec::new(),
        entries: Vec::new(),
        tasks: Vec::new(),
        outputs: Vec::new(),
        metrics: Vec::new(),
        unset: Vec::new(),
        configured: HashMap::new(),
        known_tasks: HashMap::new(),
        spent: 0,
    };
    let span = Source::new("the command line", &*request.recipe, &request.folder).whole();
    let name = Word { text: request.recipe.as_str().into(), span };
    let Some(recipe) = planner.shelf.open(&name, None, &mut planner.mistakes) else {
        return Err(planner.mistakes);
    };
    let mut given = settings::from_arguments(request, &mut planner.mistakes);
    let study = instances::expand(&recipe, request, &mut given, &mut listed, &mut planner);
    planner.instances = study.instances();
    planner.includes.push(recipe.clone());
    for (index, (case, variant)) in study.pairs().enumerate() {
        if planner.has_given_up() {
            break;
        }
        planner.instance = index;
        planner.mistakes.context =
            variant.place.iter().map(|at| (at.clone(), "with this variant".into())).collect();
        let mut scope = Scope::new(&recipe, String::new());
        for setting in given.iter().chain(&case.settings).chain(&variant.settings) {
            scope.apply(setting, &mut planner.mistakes);
        }
        planner.expand(&mut scope);
        planner.want_results(&scope);
    }
    planner.mistakes.context.clear();
    let mut roots = order::roots(&mut planner, &request.targets);
    if keep != Keep::Needed {
        (planner.outputs, planner.metrics) = (Vec::new(), Vec::new());
    }
    if keep == Keep::Everything && request.targets.is_empty() {
        roots = order::as_written(&planner.entries, &recipe);
    }
    if !planner.mistakes.is_empty() {
        return Err(planner.mistakes);
    }
    let mut plan = Plan {
        name: recipe.name(),
        about: recipe.about.clone(),
        unset: Mistakes::default(),
        warnings: std::mem::take(&mut planner.warnings),
        request: request.clone(),
        recipe: recipe.clone(),
        own_files: (!recipe.is_bundled())
            .then(|| name.span.path(&name.text))
            .into_iter()
            .chain(planner.case_table.take())
            .collect(),
        texts: std::mem::take(&mut planner.shelf.texts),
        listed_cases: listed,
        remarks: std::mem::take(&mut planner.remarks),
        instances: std::mem::take(&mut planner.instances),
        entries: Vec::new(),
        graph: Default::default(),
        outputs: Vec::new(),
        metrics: Vec::new(),
    };
    order::keep_needed(planner, &roots, &mut plan);
    Ok(plan)
}

impl Planner<'_> {
    /// Adds an entry, and a task for it unless one with the same identity and inputs exists.
    pub fn add(
        &mut self,
        name: String,
        identity: Arc<str>,
        wired: Vec<(Arc<str>, Wire)>,
        job: impl FnOnce() -> Job,
    ) -> usize {
        let sources = wired.iter().map(|(_, wire)| wire.entry).collect();
        let inputs = wired.into_iter().map(|(port, wire)| (port, wire.slot)).collect();
        let (entry, tasks) = (self.entries.len(), &mut self.tasks);
        let task = *self.known_tasks.entry((identity, inputs)).or_insert_with_key(|(_, inputs)| {
            tasks.push(Task { job: job(), inputs: inputs.clone(), entry });
            TaskId::new(tasks.len() - 1)
        });
        self.entries.push(Entry { instance: self.instance, name: name.into(), task, sources });
        entry
    }

    pub fn wire(&self, entry: usize, port: usize, value_type: Type) -> Wire {
        Wire { slot: Slot { task: self.entries[entry].task, port }, value_type, entry }
    }

    /// Counts steps against the limit. `false` once it is passed.
    pub fn spend(&mut self, steps: usize, at: &Span) -> bool {
        let was_within = self.spent <= MAX_STEPS;
        self.spent = self.spent.saturating_add(steps);
        if was_within && self.spent > MAX_STEPS {
            let message = "this makes more than the limit of 1,000,000 steps";
            self.mistakes.note(at, message, "run fewer cases or variants at a time");
        }
        self.spent <= MAX_STEPS
    }

    pub fn has_given_up(&self) -> bool {
        self.spent > MAX_STEPS || self.mistakes.is_full()
    }
}
