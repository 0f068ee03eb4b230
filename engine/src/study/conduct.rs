//! A whole run: checking that it can start, executing it, and writing what is said about it.

use super::{Analysis, Build, Record, RunStatus, account, twins, usage};
use crate::plan::Plan;
use crate::run::{self, Here, Observer, Options, OutFolder, Setting, Site};
use std::sync::Arc;
use std::time::Instant;
use voxbake_core::{Result, bail};

pub struct Conducted {
    pub record: Record,
    pub build: Build,
    /// Of a study that is written.
    pub analysis: Option<Analysis>,
}

/// Has a plan's steps computed, here or elsewhere.
pub trait Executor {
    /// Is called once the output folder is held. The run then gathers its outputs from the cache,
    /// and asks the site about what it lacks.
    fn start(
        &self,
        plan: &Arc<Plan>,
        options: &Options,
        observer: &mut dyn Observer,
    ) -> Result<Arc<dyn Site>>;
}

impl Executor for Here {
    fn start(&self, _: &Arc<Plan>, _: &Options, _: &mut dyn Observer) -> Result<Arc<dyn Site>> {
        Ok(Arc::new(Here))
    }
}

/// Runs a plan, and writes its record if `options.out` is set. A step's failure is in the record;
/// an error means that the run could not start, or not be recorded.
pub fn run(plan: Plan, options: &Options, observer: &mut dyn Observer) -> Result<Record> {
    Ok(run_with(plan, options, &Here, observer)?.record)
}

/// Like [`run`], with the steps computed by `executor`.
pub fn run_with(
    plan: Plan,
    options: &Options,
    executor: &dyn Executor,
    observer: &mut dyn Observer,
) -> Result<Conducted> {
    check_ready(&plan, options)?;
    let (plan, began) = (Arc::new(plan), Instant::now());
    let out_path = options.out.as_ref().filter(|_| !options.dry_run);
    let out = out_path.map(|path| OutFolder::open(path, &plan).map(Arc::new)).transpose()?;
    let site = executor.start(&plan, options, observer)?;
    let executed = run::execute(
        &plan,
        options,
        Setting { out: out.clone(), site, ..Setting::default() },
        observer,
    )?;
    run::remember(&plan, options, &executed.outcomes);
    let base = out
        .as_ref()
        .map_or_else(|| crate::support::paths::absolute("".as_ref()), |out| out.canonical.clone());
    let mut record = Record::new(&plan, &executed, options, &base, began.elapsed());
    record.warnings.extend(twins::warnings(&plan, &executed.outcomes));
    let build = Build { used: usage::of(&plan, &executed.outcomes), ..Build::of(&plan) };
    let Some(out) = out else { return Ok(Conducted { record, build, analysis: None }) };
    let analysis = plan.has_tables().then(|| Analysis::of(&plan, &executed.outcomes, &record));
    for lacking in analysis.iter().flat_map(|analysis| &analysis.lacking) {
        record.warnings.push(lacking.clone());
        record.status =
            if record.status == RunStatus::Complete { RunStatus::Failed } else { record.status };
    }
    record.warnings.extend(analysis.iter().flat_map(Analysis::out_of_range));
    account::write(&mut record, &build, analysis.as_ref(), &plan, &executed, &out)?;
    Ok(Conducted { record, build, analysis })
}

fn check_ready(plan: &Plan, options: &Options) -> Result<()> {
    if let Some(unset) = plan.unset.iter().next() {
        return Err(unset.error.clone());
    }
    check_permission(plan, options)?;
    let missing = if options.keep_going { Vec::new() } else { plan.missing_files() };
    if !missing.is_empty() {
        let or_go_on =
            if plan.instances.len() > 1 { ", or pass `--keep-going` to run the rest" } else { "" };
        bail!("no such file or folder for {}:\n  {}", crate::support::words::count(missing.len(), "input"), missing.join("\n  ");
            "check the paths{or_go_on}");
    }
    Ok(())
}

pub fn check_permission(plan: &Plan, options: &Options) -> Result<()> {
    match plan.first_program_step().filter(|_| !options.allow_commands && !options.dry_run) {
        Some(step) => {
            bail!("the step {step} starts a program"; "if you trust the recipe, pass `--allow-commands`")
        }
        None => Ok(()),
    }
}
