//! `run` and `check`.

use super::arguments::{self, Executor, Resources};
use super::ending::{Done, Failure, print, wrong};
use super::table;
use super::terminal::{Terminal, printable};
use crate::{Options, Plan, Record, RunStatus, Status};
use std::path::Path;
use voxbake_core::{Registry, bail};
use voxbake_engine::plan::Keep;
use voxbake_engine::study::{Conducted, Fate, Totals, run_with, verdict};
use voxbake_engine::support::words::{self, count};
use voxbake_formats::export::Indexing;

pub(super) fn check(recipe: &arguments::Recipe, registry: &Registry, terminal: &Terminal) -> Done {
    let plan =
        recipe.plan(registry, Keep::InParts, terminal.indexing(Some(arguments::usual_cache())))?;
    plan.warnings.iter().chain(&plan.strays()).for_each(|warning| terminal.warning(warning));
    plan.missing_files()
        .iter()
        .for_each(|file| terminal.warning(&format!("{file}: no such file or folder")));
    let mut text = format!(
        "{} is sound: {}, {}\n",
        recipe.recipe,
        count(plan.step_count(), "step"),
        count(plan.output_count(), "output")
    );
    text.extend(
        plan.unset.iter().map(|unset| {
            format!("to run it, {}\n", unset.error.hint.as_deref().unwrap_or_default())
        }),
    );
    print(text)
}

pub(super) fn run(arguments: arguments::Run, registry: &Registry, terminal: &mut Terminal) -> Done {
    check_executor(&arguments).map_err(wrong)?;
    let cache = (!arguments.no_cache).then_some(arguments.cache.folder);
    let remembered = cache.clone().filter(|_| !arguments.reread_inputs);
    let indexing = Indexing { is_read_only: arguments.dry_run, ..terminal.indexing(remembered) };
    let plan = arguments.recipe.plan(registry, Keep::InParts, indexing)?;
    plan.strays().iter().for_each(|stray| terminal.warning(stray));
    if !plan.unset.is_empty() {
        return Err(Failure::Wrong(plan.unset));
    }
    let out = arguments.out.unwrap_or_else(|| Path::new("out").join(&plan.name));
    let options = Options {
        out: Some(out.clone()),
        cache,
        keep_going: arguments.keep_going,
        dry_run: arguments.dry_run,
        ..options(&arguments.resources)
    };
    check_permission(&plan, &options)?;
    let plan = match options.cache.as_deref().filter(|_| arguments.reread_inputs) {
        Some(cache) => voxbake_engine::run::forget_inputs(plan, cache)?,
        None => plan,
    };
    if options.keep_going {
        plan.missing_files()
            .iter()
            .for_each(|file| terminal.warning(&format!("{file}: no such file or folder")));
    }
    if plan.entries.is_empty() {
        let inputs = plan.optional_inputs().join("`, `");
        let or_inputs = if inputs.is_empty() {
            inputs
        } else {
            format!("give the optional inputs that they need (`{inputs}`), ")
        };
        terminal.warning(&format!(
            "there is nothing to do: add `outputs`, {or_inputs}or pass `--target STEP`"
        ));
    }
    terminal.begin(plan.step_count(), &options);
    let record = match arguments.executor {
        Executor::Local => run_with(plan, &options, &voxbake_engine::run::Here, terminal),
        Executor::Slurm => run_with(plan, &options, &arguments.cluster, terminal),
    };
    terminal.end();
    let Conducted { record, totals, analysis, .. } = record?;
    record.warnings.iter().for_each(|warning| terminal.warning(warning));
    let comparison = analysis.as_ref().map(|analysis| &analysis.evaluation);
    for (fate, word) in [(Fate::Failed, "failed"), (Fate::NotRun, "not run")] {
        let cases =
            comparison.as_ref().map(|study| study.with_fate(|own| own == fate)).unwrap_or_default();
        if !cases.is_empty() && record.instances.len() > 1 {
            terminal.warning(&format!(
                "{word}, and so not in every mean: {}",
                words::some_of(&cases, 20)
            ));
        }
    }
    if !terminal.quiet {
        let census = analysis.iter().filter_map(|own| own.census());
        let verdict: String = census
            .chain(analysis.iter().flat_map(verdict))
            .map(|sentence| sentence + "\n")
            .collect();
        let screen = console::Term::stdout().size_checked().map(|(rows, columns)| {
            let taken: usize =
                verdict.lines().map(|line| line.len().div_ceil(columns.max(1).into())).sum();
            (usize::from(rows).saturating_sub(taken), columns.into())
        });
        comparison
            .iter()
            .try_for_each(|own| print(printable(&table::fitted(own.readable(), screen))))?;
        print(printable(&verdict))?;
        print(summary(&record, totals, &out, options.dry_run))?;
    }
    exit_status(&record)
}

fn check_executor(arguments: &arguments::Run) -> voxbake_core::Result<()> {
    match arguments.executor {
        Executor::Local if arguments.cluster.is_given() => {
            bail!("Slurm's options were given to a local run"; "add `--executor slurm`")
        }
        Executor::Slurm if arguments.no_cache => {
            bail!(
                "Slurm's tasks hand their results over through the cache";
                "leave out `--no-cache`; for a fresh start, give a new `--cache`"
            )
        }
        _ => Ok(()),
    }
}

pub(super) fn limits(resources: &Resources) -> Options {
    Options {
        threads: resources.jobs.map(usize::from),
        memory: resources.memory,
        allow_commands: resources.allow_commands,
        ..Options::default()
    }
}

/// Also makes Ctrl-C stop the run that gets these options.
pub(super) fn options(resources: &Resources) -> Options {
    Options { cancelled: super::signals::stop_flag(), ..limits(resources) }
}

pub(super) fn check_permission(plan: &Plan, options: &Options) -> Done {
    voxbake_engine::study::check_permission(plan, options).map_err(wrong)
}

pub(super) fn exit_status(record: &Record) -> Done {
    match record.status {
        RunStatus::Complete => Ok(()),
        RunStatus::Failed => Err(Failure::Exit(1)),
        RunStatus::Interrupted => Err(Failure::Exit(130)),
    }
}

fn summary(record: &Record, totals: Totals, out: &Path, dry_run: bool) -> String {
    let own = |status| totals.steps(status);
    let mut counts = format!(
        "{} {}, {} cached",
        own(Status::Ran),
        if dry_run { "would run" } else { "ran" },
        own(Status::Cached)
    );
    for status in [Status::Failed, Status::Skipped].into_iter().filter(|&status| own(status) > 0) {
        counts += &format!(", {} {}", own(status), status.name());
    }
    if dry_run {
        return counts + "\n";
    }
    let ending = match record.status {
        RunStatus::Complete => "done in",
        RunStatus::Failed => "failed after",
        RunStatus::Interrupted => "interrupted after",
    };
    let written = count(totals.outputs, "output");
    format!(
        "{ending} {}: {counts}; {written} in {}\n",
        words::seconds(record.seconds),
        out.display()
    )
}
