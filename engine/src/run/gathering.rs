//! Which of its inputs a task can take, when some cases have failed.

use super::board::Board;
use crate::plan::{Plan, TaskId};
use crate::support::words::some_of;
use std::collections::{BTreeMap, BTreeSet};
use voxbake_core::Error;

pub(super) enum Intake {
    /// The places of the inputs to take, and a warning for each case that is left out.
    Ready(Vec<usize>, Vec<String>),
    /// With the task that failed first, unless the input was only left undone.
    Skipped(Option<TaskId>),
    /// It gathers a case that failed in that task.
    Failed(Error, TaskId),
}

pub(super) fn intake(plan: &Plan, board: &Board, id: TaskId) -> Intake {
    let task = &plan.graph[id];
    let case_of = |input: usize| task.gathering.as_ref().and_then(|own| own.cases[input]);
    let (mut lost, mut is_waiting) = (BTreeMap::<usize, TaskId>::new(), false);
    for (input, (_, slot)) in task.inputs.iter().enumerate() {
        let source = board.outcome(slot.task);
        match (source.lost_to, case_of(input)) {
            (Some(cause), Some(case)) => _ = lost.entry(case).or_insert(cause),
            (Some(cause), None) => return Intake::Skipped(Some(cause)),
            (None, _) => is_waiting |= !source.status.succeeded(),
        }
    }
    let is_kept = |&input: &usize| case_of(input).is_none_or(|case| !lost.contains_key(&case));
    let kept: Vec<usize> = (0..task.inputs.len()).filter(is_kept).collect();
    let label = |cause: &TaskId| plan.label(plan.graph[*cause].entry);
    let may_skip = task.gathering.as_ref().is_some_and(|own| own.skips_failed);
    let can_skip = may_skip && kept.iter().any(|&input| case_of(input).is_some());
    if let Some(&first) = lost.values().next().filter(|_| !can_skip) {
        let causes: Vec<String> =
            BTreeSet::from_iter(lost.values()).into_iter().map(label).collect();
        let hint = match may_skip {
            true => "mend that: no case is left to gather",
            false => "mend that, or give this step `skip_failed: true`",
        };
        let message = format!("it gathers cases, and this failed: {}", some_of(&causes, 20));
        return Intake::Failed(Error::new(message).hint(hint), first);
    }
    if is_waiting {
        return Intake::Skipped(None);
    }
    let warning = |(&case, cause): (&usize, _)| {
        format!("the case `{}` is left out, since {} failed", plan.cohort[case], label(cause))
    };
    Intake::Ready(kept, lost.iter().map(warning).collect())
}
