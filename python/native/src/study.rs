//! Running a recipe, and getting a step's value afterwards.

use crate::calls::{Error, REGISTRY, failed, interruptible, wrong};
use crate::handle::Handle;
use pyo3::prelude::*;
use std::path::PathBuf;
use std::sync::Arc;
use voxbake_core::did_you_mean;
use voxbake_engine::plan::{self, Instance, Job, Keep, Plan, Slot};
use voxbake_engine::run::{self, Here, Options, Setting};
use voxbake_engine::study::{run_with, verdict};

/// A recipe with its settings, planned once, so that later edits do not change what it stands for.
#[pyclass(frozen)]
pub struct Request {
    request: plan::Request,
    planned: Plan,
    options: Options,
}

#[pymethods]
impl Request {
    /// `lists` are the settings, the cases and the variants.
    #[new]
    fn new(
        recipe: String,
        lists: [Vec<String>; 3],
        cache: Option<PathBuf>,
        threads: Option<usize>,
        allow_commands: bool,
    ) -> PyResult<Self> {
        let ([set, cases, variants], folder) = (lists, std::env::current_dir()?);
        let request = plan::Request { recipe, set, cases, variants, folder, ..Default::default() };
        let planned = planned(&request, cache.clone())?;
        Ok(Self {
            request,
            planned,
            options: Options { cache, threads, allow_commands, ..Options::default() },
        })
    }

    fn name(&self) -> &str {
        &self.planned.name
    }

    /// Gives the sentences that say which variant is best.
    fn run(&self, py: Python<'_>, out: PathBuf, keep_going: bool) -> PyResult<Vec<String>> {
        let plan = planned(&self.request, self.options.cache.clone())?;
        if !plan.unset.is_empty() {
            return Err(wrong(plan.unset));
        }
        interruptible(py, |cancelled| {
            let options = Options { out: Some(out), keep_going, cancelled, ..self.options.clone() };
            Ok(run_with(plan, &options, &Here, &mut ())?
                .analysis
                .iter()
                .flat_map(verdict)
                .collect())
        })
    }

    /// Of `step` or `step.port`. What the cache lacks is computed.
    fn value(
        &self,
        py: Python<'_>,
        step: &str,
        case: Option<String>,
        variant: Option<String>,
    ) -> PyResult<Handle> {
        let or_all = |one: &Option<String>, all: &Vec<String>| {
            one.clone().map_or_else(|| all.clone(), |one| vec![one])
        };
        let (cases, variants) =
            (or_all(&case, &self.request.cases), or_all(&variant, &self.request.variants));
        let mut request = plan::Request { cases, variants, ..self.request.clone() };
        let plan_for = |request: &plan::Request, keep| {
            let replay = self.planned.replay(self.planned.recipe_text());
            plan::plan(request, &voxbake::with_nodes(&REGISTRY), keep, Some(replay)).map_err(wrong)
        };
        let all = plan_for(&request, Keep::Everything)?;
        if let [first, second, ..] = &all.instances[..] {
            let Instance { case, variant } = first;
            let (level, example) =
                if first.variant == second.variant { ("case", case) } else { ("variant", variant) };
            return Err(Error::new_err(format!(
                "say which {level}, such as {level}={:?}",
                example.as_deref().unwrap_or_default()
            )));
        }
        let (name, port) = match step.rsplit_once('.') {
            Some((name, port)) if all.reported_entries().all(|entry| *entry.name != *step) => {
                (name, Some(port))
            }
            _ => (step, None),
        };
        request.targets = vec![name.into()];
        let plan = Arc::new(plan_for(&request, Keep::StepsOnly)?);
        let slot = slot_of(&plan, name, port).map_err(failed)?;
        interruptible(py, |cancelled| {
            let options = Options { cancelled, ..self.options.clone() };
            voxbake_engine::study::check_permission(&plan, &options)?;
            let executed = run::execute(&plan, &options, Setting::default(), &mut ())?;
            match executed.outcomes.iter().find_map(|outcome| outcome.error.clone()) {
                Some(error) => Err(error),
                None if !executed.outcomes[slot.task.index()].status.succeeded() => {
                    Err(voxbake_core::Error::new("interrupted"))
                }
                None => executed.value(slot).map(Handle::from),
            }
        })
    }
}

fn planned(request: &plan::Request, cache: Option<PathBuf>) -> PyResult<Plan> {
    let mut catalog = voxbake::with_nodes(&REGISTRY);
    catalog.indexing.cache = cache;
    plan::plan(request, &catalog, Keep::Needed, None).map_err(wrong)
}

fn slot_of(plan: &Plan, name: &str, port: Option<&str>) -> voxbake_core::Result<Slot> {
    // A step that a group of cases shares has the group in its name.
    let is_meant = |entry: &&plan::Entry| {
        entry.name.strip_prefix(name).is_some_and(|rest| ["", plan.owner(entry)].contains(&rest))
    };
    let Some(entry) = plan.reported_entries().find(is_meant) else {
        let hint = did_you_mean(name, plan.reported_entries().map(|entry| &*entry.name));
        return Err(
            voxbake_core::Error::new(format!("`{name}` stands for several steps")).hint(hint)
        );
    };
    let task = &plan.graph[entry.task];
    let Job::Step(step) = &task.job else { return Ok(Slot { task: entry.task, port: 0 }) };
    let wired: Vec<&str> = task.inputs.iter().map(|(port, _)| &**port).collect();
    let named = |port: &str| {
        let hint = did_you_mean(port, step.outputs.iter().map(|output| &*output.name));
        let found = step.outputs.iter().position(|output| output.name == port);
        found.ok_or_else(|| {
            voxbake_core::Error::new(format!("`{name}` has no output port `{port}`")).hint(hint)
        })
    };
    Ok(Slot { task: entry.task, port: port.map_or(Ok(step.operation.main_output(&wired)), named)? })
}
