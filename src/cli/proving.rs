//! `verify` and `diff`.

use super::arguments::Resources;
use super::terminal::{Terminal, printable};
use super::{Done, Failure, print, running};
use crate::RunStatus;
use crate::study::{Differences, Recorded};
use crate::words::count;
use std::path::Path;
use voxbake_core::Registry;

pub(super) fn verify(
    path: &Path,
    set: &[String],
    resources: &Resources,
    registry: &Registry,
    terminal: &mut Terminal,
) -> Done {
    let recorded = Recorded::open(path)?;
    let (plan, options) =
        (recorded.plan(registry, set).map_err(Failure::Wrong)?, running::options(resources));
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
    print(format!("{differences}not verified: {cause}\n"))?;
    Err(Failure::Exit(1))
}

pub(super) fn diff(first: &Path, second: &Path, terminal: &Terminal) -> Done {
    let differences =
        Differences::between(&Recorded::open(first)?.record, &Recorded::open(second)?.record);
    let same = differences.first_partings.is_empty() && differences.outputs.is_empty();
    print(listed(&differences, terminal) + if same { "the results are the same\n" } else { "" })
}

fn listed(differences: &Differences, terminal: &Terminal) -> String {
    printable(&differences.render(if terminal.verbose { usize::MAX } else { 20 }))
}
