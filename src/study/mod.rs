//! A whole run: executing a plan, and what is written about it.

mod build;
pub mod diagram;
mod differences;
mod evaluation;
mod html;
mod interval;
mod json_lines;
mod layers;
mod record;
mod report;
mod twins;
mod upgrade;
mod verify;

pub use crate::released::{Comparison, Metric, Sample, Summary};
pub(crate) use build::Build;
pub use differences::Differences;
pub use evaluation::COMPUTE_TIME;
pub(crate) use evaluation::{Evaluation, Fate, Score, Series, Tally};
pub use interval::Estimate;
pub use record::{
    InputRecord, MetricRecord, OutputRecord, Record, RunStatus, Settings, StepRecord,
};
pub use verify::{Recorded, Verdict};

use crate::plan::Plan;
use crate::run::{self, Elsewhere, FileDigest, Observer, Options, OutFolder, Setting};
use std::sync::Arc;
use std::time::Instant;
use voxbake_core::{Result, bail};

/// The files that a run writes beside its outputs.
pub(crate) const OWN_FILES: [&str; 4] = ["run.json", "report.html", "results.csv", "summary.csv"];

/// Runs a plan, and writes its record if `options.out` is set. A step's failure is in the record;
/// an error means that the run could not start, or not be recorded.
pub fn run(plan: Plan, options: &Options, observer: &mut dyn Observer) -> Result<Record> {
    run_after(plan, options, observer, |_, _| Ok(None))
}

/// Once the output folder is held, `prepare` may have the steps computed elsewhere.
pub(crate) fn run_after(
    plan: Plan,
    options: &Options,
    observer: &mut dyn Observer,
    prepare: impl FnOnce(&Arc<Plan>, &mut dyn Observer) -> Result<Option<Elsewhere>>,
) -> Result<Record> {
    check_ready(&plan, options)?;
    let (plan, began) = (Arc::new(plan), Instant::now());
    let out_path = options.out.as_ref().filter(|_| !options.dry_run);
    let out = out_path.map(|path| OutFolder::open(path, &plan).map(Arc::new)).transpose()?;
    let setting =
        Setting { out: out.clone(), elsewhere: prepare(&plan, observer)?, ..Setting::default() };
    let executed = run::execute(&plan, options, setting, observer)?;
    let base = out
        .as_ref()
        .map_or_else(|| crate::paths::absolute("".as_ref()), |out| out.canonical.clone());
    let mut record = Record::new(&plan, &executed, options, &base, began.elapsed());
    record.warnings.extend(twins::warnings(&plan, &executed.outcomes));
    let Some(out) = out else { return Ok(record) };
    let comparison = plan.has_tables().then(|| Evaluation::of(&record));
    for (name, table) in comparison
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
    let build = Build::of(&plan);
    out.write("run.json", &record.to_json(&build)?)?;
    let diagram = diagram::Diagram::with_outcomes(&plan, &executed.outcomes);
    out.write(
        "report.html",
        report::render(&record, &build, comparison.as_ref(), &diagram, &out.path).as_bytes(),
    )?;
    Ok(record)
}

/// Those of [`OWN_FILES`] that this plan's run writes.
pub(crate) fn own_files<'a>(plan: &Plan) -> impl Iterator<Item = &'a str> {
    OWN_FILES.into_iter().take(if plan.has_tables() { 4 } else { 2 })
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
        bail!("no such file or folder for {}:\n  {}", crate::words::count(missing.len(), "input"), missing.join("\n  ");
            "check the paths{or_go_on}");
    }
    Ok(())
}

pub(crate) fn check_permission(plan: &Plan, options: &Options) -> Result<()> {
    match plan.first_program_step().filter(|_| !options.allow_commands && !options.dry_run) {
        Some(step) => {
            bail!("the step {step} starts a program"; "if you trust the recipe, pass `--allow-commands`")
        }
        None => Ok(()),
    }
}
