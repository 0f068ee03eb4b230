//! `verify` and `diff`.

use super::arguments::Verify;
use super::ending::{Done, Failure, print, wrong};
use super::packing::Opened;
use super::running;
use super::terminal::{Terminal, printable};
use crate::RunStatus;
use crate::programs::environments::{self, Redirection};
use std::path::Path;
use voxbake_core::{Context, Error, Registry};
use voxbake_engine::run::Options;
use voxbake_engine::study::{Comparison, Differences, Environment, Finder, Parts, Proof, Recorded};
use voxbake_engine::support::words::count;

/// The exit code when nothing differs, but not all could be compared.
const UNCHECKED: u8 = 3;

pub(super) fn verify(arguments: &Verify, registry: &Registry, terminal: &mut Terminal) -> Done {
    let Verify { record, set, cases, variants, data, python, resources } = arguments;
    let (options, opened) = (running::options(resources), Opened::new(record)?);
    let parts = Parts::for_rerun(&opened.path)?;
    parts.head.check_names(cases, variants).map_err(wrong)?;
    let (mut finder, mut proof, mut redirection) = (Finder::new(data)?, Proof::default(), None);
    for part in parts.iter() {
        let Some(part) = part?.only(cases, variants) else { continue };
        if let Some(python) = python.as_ref().filter(|_| redirection.is_none()) {
            redirection = Some(redirect(python, &part, &options, terminal)?);
        }
        let mut plan = part.plan(registry, set).map_err(|mistakes| {
            terminal.mistakes(&mistakes);
            if set.is_empty() {
                let _ = print(printable(&part.build().how_to_install()));
            }
            Failure::Exit(2)
        })?;
        running::check_permission(&plan, &options)?;
        let _links = finder.relocate(&part, &mut plan)?;
        terminal.begin(plan.step_count(), &options);
        let rerun = proof.add(&part, plan, &options, terminal);
        terminal.end();
        if proof.shortfall == Some(RunStatus::Interrupted) {
            return running::exit_status(&rerun?);
        }
        rerun?;
    }
    judge(proof, &parts.head, terminal)
}

fn redirect(
    python: &Path,
    recorded: &Recorded,
    options: &Options,
    terminal: &Terminal,
) -> Result<Redirection, Failure> {
    if !options.allow_commands {
        let error = Error::new("`--python` starts a program")
            .hint("if you trust the study, pass `--allow-commands`");
        return Err(wrong(error));
    }
    let all = Environment::all_of(recorded);
    if recorded.record.steps.iter().all(|step| step.node != "python") {
        terminal.warning("`--python` has no effect, since the study has no Python step");
    }
    Ok(match python == Path::new("auto") {
        true => {
            environments::rebuild(&all, &Context::default(), &|warning| terminal.warning(warning))?
        }
        false => environments::redirect(python).map_err(wrong)?,
    })
}

fn judge(mut proof: Proof, recorded: &Recorded, terminal: &Terminal) -> Done {
    let (is_same, missing) = (proof.has_same_bytes(), proof.missing.len());
    let is_complete = recorded.record.status == RunStatus::Complete;
    proof.found.differences.inputs.extend(std::mem::take(&mut proof.missing).into_values());
    let differences = listed(&proof.found.differences, terminal);
    let [inputs, steps, outputs] =
        std::array::from_fn(|list| count(proof.counts[list], ["input", "step", "output"][list]));
    let same = format!("the same bytes in {inputs}, {steps} and {outputs}\n");
    let (ending, code) = if !is_same || !is_complete && missing > 0 {
        let cause = match (is_complete, proof.shortfall, proof.has_parted) {
            (false, ..) => "the recorded run did not finish",
            (_, Some(_), _) => "the rerun failed",
            (.., true) => "the rerun differs from the record",
            _ => "the rerun is the same, but files that the run wrote were altered or lost",
        };
        let advice = match proof.shortfall {
            None => printable(&proof.found.movement()),
            Some(_) if recorded.record.steps.iter().any(|step| step.node == "python") => {
                "if Python or a package is missing, pass `--python auto` or `--python PATH`\n"
                    .into()
            }
            Some(_) => String::new(),
        };
        let mut corrections = corrected(&proof.found);
        if !corrections.is_empty() {
            corrections += "The upgrade notes give the reason for each correction.\n";
            corrections += &printable(&recorded.build().how_to_install());
        }
        (format!("{advice}{corrections}not verified: {cause}\n"), 1)
    } else if missing > 0 {
        let rest = if proof.counts[1] > 0 { format!("the rest has {same}") } else { String::new() };
        let (inputs, verb) = (count(missing, "input"), if missing == 1 { "is" } else { "are" });
        let hint = "`--data DIR` finds inputs by their content, whatever they are called";
        (format!("{rest}{hint}\ncould not check: {inputs} {verb} missing\n"), UNCHECKED)
    } else if proof.counts == [0; 3] {
        ("nothing to check: the record has no inputs, steps or outputs\n".into(), UNCHECKED)
    } else {
        (format!("verified: {same}"), 0)
    };
    print(differences + &ending)?;
    if code == 0 { Ok(()) } else { Err(Failure::Exit(code)) }
}

pub(super) fn diff(first: &Path, second: &Path, terminal: &Terminal) -> Done {
    let opened = [Opened::new(first)?, Opened::new(second)?];
    let ([first, second], mut found) =
        (Parts::pair(&opened[0].path, &opened[1].path)?, Comparison::default());
    for (old, new) in first.iter().zip(second.iter()) {
        found.add(&old?, &new?);
    }
    let (first, second, differences) = (&first.head, &second.head, &mut found.differences);
    differences.setup = first.changes_in_setup(second);
    // With the same steps, other folds or verdicts still give other scores.
    for name in ["tuning.csv", "scores.csv"] {
        let [old, new] = [first, second]
            .map(|own| own.record.tables.iter().find(|table| table.path == Path::new(name)));
        let differs = old.zip(new).is_some_and(|(old, new)| old.hash != new.hash);
        differences
            .outputs
            .extend((differs && differences.metrics.is_empty()).then(|| format!("{name} differs")));
    }
    let ending = match differences.first_partings.is_empty() && differences.outputs.is_empty() {
        true => "the results are the same\n".into(),
        false => printable(&found.movement()) + &corrected(&found),
    };
    print(listed(&found.differences, terminal) + &ending)
}

fn corrected(found: &Comparison) -> String {
    let lines: String = found.corrections.iter().map(|line| format!("  {line}\n")).collect();
    if lines.is_empty() {
        lines
    } else {
        printable(&format!("voxbake's own code has changed, and gives other bytes:\n{lines}"))
    }
}

fn listed(differences: &Differences, terminal: &Terminal) -> String {
    printable(&differences.render(if terminal.verbose { usize::MAX } else { 20 }))
}
