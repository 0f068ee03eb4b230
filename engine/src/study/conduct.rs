//! A whole run: checking that it can start, executing it, and writing what is said about it.

use super::ledger::{Ledger, Totals};
use super::record::microseconds;
use super::{Analysis, Build, Record, RunStatus, account};
use crate::plan::Plan;
use crate::run::{self, Here, Observer, Options, OutFolder, Outcome, Setting, Site, Status};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;
use voxbake_core::{Result, bail};

pub struct Conducted {
    /// Of a study in parts that is written, it has only some inputs, steps and outputs.
    pub record: Record,
    pub totals: Totals,
    pub build: Build,
    /// Of a study that is written.
    pub analysis: Option<Analysis>,
}

/// Has a plan's steps computed, here or elsewhere.
pub trait Executor {
    /// Is called once the output folder is held. The run then goes through each part, and asks its
    /// site about what was done elsewhere, and about what the cache lacks.
    fn start(
        &self,
        plan: &Arc<Plan>,
        options: &Options,
        out: Option<&Arc<OutFolder>>,
        observer: &mut dyn Observer,
    ) -> Result<Box<dyn Sites>>;
}

pub trait Sites: Sync {
    fn of(&self, part: &Plan) -> Arc<dyn Site>;

    /// Is called once the run is recorded.
    fn finish(&self) {}
}

impl Executor for Here {
    fn start(
        &self,
        _: &Arc<Plan>,
        _: &Options,
        out: Option<&Arc<OutFolder>>,
        _: &mut dyn Observer,
    ) -> Result<Box<dyn Sites>> {
        out.map_or(Ok(()), |out| out.invite(None))?;
        Ok(Box::new(Here))
    }
}

impl Sites for Here {
    fn of(&self, _: &Plan) -> Arc<dyn Site> {
        Arc::new(Here)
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
    let base = out
        .as_ref()
        .map_or_else(|| crate::support::paths::absolute("".as_ref()), |out| out.canonical.clone());
    let mut ledger = Ledger::new(Record::new(&plan, &base), &plan, out.as_deref())?;
    let sites = executor.start(&plan, options, out.as_ref(), observer)?;
    let (mut first, mut is_stopped) = (None, false);
    for part in plan.parts() {
        let part = part?;
        if is_stopped {
            ledger.add(&part, &vec![Outcome::default(); part.graph.node_count()], &base)?;
            continue;
        }
        let site = sites.of(&part);
        // Gathering costs little, so one failure is no reason to leave the rest unrecorded.
        let options =
            Options { keep_going: options.keep_going || !site.computes_here(), ..options.clone() };
        let executed = run::execute(
            &part,
            &options,
            Setting { out: out.clone(), site, began, ..Setting::default() },
            observer,
        )?;
        run::remember(&part, &options, &executed.outcomes);
        ledger.outdated.add(&plan.design, &part, &executed.outcomes);
        ledger.add(&part, &executed.outcomes, &base)?;
        ledger.record.warnings.extend(executed.warnings.iter().cloned());
        ledger.record.warnings.dedup();
        ledger.record.threads = executed.threads;
        is_stopped = options.cancelled.load(Relaxed)
            || !options.keep_going
                && executed.outcomes.iter().any(|own| own.status == Status::Failed);
        first.get_or_insert(executed);
    }
    if ledger.record.status == RunStatus::Failed && options.cancelled.load(Relaxed) {
        ledger.record.status = RunStatus::Interrupted;
    }
    ledger.record.seconds = microseconds(began.elapsed().as_secs_f64());
    ledger.record.warnings.extend(ledger.twins.warnings());
    ledger.record.warnings.extend(ledger.outdated.warning());
    let analysis = (out.is_some() && plan.has_tables()).then(|| analysed(&plan, &mut ledger));
    if let Some((out, first)) = out.zip(first) {
        let of_case = |instance: usize| {
            let case = plan.later_case(instance)?;
            run::execute(
                &case,
                options,
                Setting { site: sites.of(&case), ..Setting::default() },
                &mut (),
            )
            .ok()
        };
        account::write(&mut ledger, analysis.as_ref(), &first, &of_case, &out).map_err(|error| {
    let fix = error.hint.clone().unwrap_or_else(|| "clear the cause".into());
    error.hint(format!("{fix}, and run again: the record, the report and the tables were left as they were"))
})?;
    }
    sites.finish();
    Ok(Conducted { record: ledger.record, totals: ledger.totals, build: ledger.build, analysis })
}

fn analysed(plan: &Plan, ledger: &mut Ledger) -> Analysis {
    let (analysis, record) =
        (Analysis::of(&plan.design, &ledger.meanings, ledger.evaluation()), &mut ledger.record);
    if !analysis.lacking.is_empty() && record.status == RunStatus::Complete {
        record.status = RunStatus::Failed;
    }
    record.warnings.extend(
        analysis
            .lacking
            .iter()
            .cloned()
            .chain(analysis.out_of_range())
            .chain(analysis.tuning.iter().flat_map(|own| own.warning())),
    );
    analysis
}

fn check_ready(plan: &Plan, options: &Options) -> Result<()> {
    if let Some(unset) = plan.unset.iter().next() {
        return Err(unset.error.clone());
    }
    check_permission(plan, options)?;
    let missing =
        if options.keep_going || plan.skips_failed() { Vec::new() } else { plan.missing_files() };
    if !missing.is_empty() {
        let or_go_on =
            if plan.instances.len() > 1 { ", or pass `--keep-going` to run the rest" } else { "" };
        bail!(
            "no such file or folder for {}:\n  {}",
            crate::support::words::count(missing.len(), "input"),
            missing.join("\n  ");
            "check the paths{or_go_on}"
        );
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
