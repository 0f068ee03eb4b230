//! `verify` and `diff`.

use super::arguments::Resources;
use super::ending::{Done, Failure, print};
use super::running;
use super::terminal::{Terminal, printable};
use crate::RunStatus;
use std::path::Path;
use voxbake_core::Registry;
use voxbake_engine::study::{Build, Differences, Recorded};
use voxbake_engine::support::words::count;

pub(super) fn verify(
    path: &Path,
    set: &[String],
    resources: &Resources,
    registry: &Registry,
    terminal: &mut Terminal,
) -> Done {
    let recorded = Recorded::open(path)?;
    let plan = recorded.plan(registry, set).map_err(|mistakes| {
        terminal.mistakes(&mistakes);
        if set.is_empty() {
            let _ = print(printable(&recorded.build().how_to_install()));
        }
        Failure::Exit(2)
    })?;
    let (build, options) = (Build::of(&plan), running::options(resources));
    running::check_permission(&plan, &options)?;
    terminal.begin(plan.step_count(), &options);
    let verdict = recorded.verify(plan, &options, terminal);
    terminal.end();
    let verdict = verdict?;
    if verdict.rerun.status == RunStatus::Interrupted {
        return running::exit_status(&verdict.rerun);
    }
    let (record, differences) = (&recorded.record, listed(&verdict.differences, terminal));
    if verdict.holds() {
        let counts = [
            (record.inputs.len(), "input"),
            (record.steps.len(), "step"),
            (record.outputs.len(), "output"),
        ];
        let [inputs, steps, outputs] = counts.map(|(number, noun)| count(number, noun));
        return print(format!(
            "{differences}verified: the same bytes in {inputs}, {steps} and {outputs}\n"
        ));
    }
    let cause = if record.status == RunStatus::Complete {
        "the rerun differs from the record"
    } else {
        "the recorded run did not finish"
    };
    let mut corrections = corrected(&recorded.corrections(&verdict.rerun, &build));
    if !corrections.is_empty() {
        corrections += "The upgrade notes give the reason for each correction.\n";
        corrections += &printable(&recorded.build().how_to_install());
    }
    print(format!("{differences}{corrections}not verified: {cause}\n"))?;
    Err(Failure::Exit(1))
}

pub(super) fn diff(first: &Path, second: &Path, terminal: &Terminal) -> Done {
    let (first, second) = (Recorded::open(first)?, Recorded::open(second)?);
    let mut differences = Differences::between(&first.record, &second.record);
    let [old, new] = [&first, &second].map(|recorded| recorded.build().name());
    if old != new && first.record.voxbake == second.record.voxbake {
        differences.setup.insert(0, format!("voxbake {old} -> {new}"));
    }
    differences.setup.extend(first.build().changes_in_use(second.build()));
    // With the same steps, other folds or verdicts still give other scores.
    for name in ["tuning.csv", "scores.csv"] {
        let [old, new] = [&first, &second]
            .map(|own| own.record.tables.iter().find(|table| table.path == Path::new(name)));
        let differs = old.zip(new).is_some_and(|(old, new)| old.hash != new.hash);
        differences
            .outputs
            .extend((differs && differences.metrics.is_empty()).then(|| format!("{name} differs")));
    }
    let same = differences.first_partings.is_empty() && differences.outputs.is_empty();
    let ending = match same {
        true => "the results are the same\n".into(),
        false => corrected(&first.corrections(&second.record, second.build())),
    };
    print(listed(&differences, terminal) + &ending)
}

fn corrected(corrections: &[String]) -> String {
    let lines: String = corrections.iter().map(|line| format!("  {line}\n")).collect();
    if lines.is_empty() {
        lines
    } else {
        printable(&format!("voxbake's own code has changed, and gives other bytes:\n{lines}"))
    }
}

fn listed(differences: &Differences, terminal: &Terminal) -> String {
    printable(&differences.render(if terminal.verbose { usize::MAX } else { 20 }))
}
