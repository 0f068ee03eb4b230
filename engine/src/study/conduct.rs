//! A whole run: checking that it can start, executing it, and writing what is said about it.

use super::build::Build;
use super::diagram::Diagram;
use super::{Evaluation, Record, report, twins};
use crate::plan::Plan;
use crate::run::{self, Executed, FileDigest, Here, Observer, Options, OutFolder, Setting, Site};
use std::sync::Arc;
use std::time::Instant;
use voxbake_core::{Result, bail};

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
    run_with(plan, options, &Here, observer)
}

/// Like [`run`], with the steps computed by `executor`.
pub fn run_with(
    plan: Plan,
    options: &Options,
    executor: &dyn Executor,
    observer: &mut dyn Observer,
) -> Result<Record> {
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
    if let Some(out) = out {
        write_account(&mut record, &plan, &executed, &out)?;
    }
    Ok(record)
}

/// Writes the tables, `run.json` and the report.
fn write_account(
    record: &mut Record,
    plan: &Plan,
    executed: &Executed,
    out: &OutFolder,
) -> Result<()> {
    let evaluation = plan.has_tables().then(|| Evaluation::of(record));
    for (name, table) in evaluation
        .iter()
        .flat_map(|study| [("results.csv", study.results()), ("summary.csv", study.summary())])
    {
        let csv = voxbake_formats::to_csv(&table);
        out.write(name, &csv)?;
        record.tables.push(FileDigest {
            path: name.into(),
            hash: blake3::hash(&csv).to_string(),
            size: csv.len() as u64,
        });
    }
    record.note_stale_files(&out.path);
    let (build, diagram) = (Build::of(plan), Diagram::with_outcomes(plan, &executed.outcomes));
    out.write("run.json", &record.to_json(&build)?)?;
    out.write(
        "report.html",
        report::render(record, &build, evaluation.as_ref(), &diagram, &out.path).as_bytes(),
    )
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
