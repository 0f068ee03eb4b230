//! What is still to do, cut into the pieces that tasks take.

use super::elsewhere::Elsewhere;
use super::piece::Piece;
use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;
use voxbake_core::Result;
use voxbake_engine::plan::{Entry, Job, Plan, TaskId};
use voxbake_engine::run::{self, Options, OutFolder, Outcome, Setting, Status};

/// Outputs of cached steps are not worth a task until their values add up to this many bytes.
const WRITTEN_HERE: u64 = 1 << 29;
/// What each of them counts as at least.
const LEAST_OUTPUT: u64 = 1 << 20;

#[derive(Default)]
pub(super) struct Work {
    pub shared: Option<Piece>,
    /// The empty name stands for a recipe without cases.
    pub cases: Vec<String>,
}

/// Consults the cache and the journals alone: an input that they do not know is not read here.
pub(super) fn left(
    plan: &Arc<Plan>,
    options: &Options,
    out: Option<&Arc<OutFolder>>,
    known: &Elsewhere,
) -> Result<Work> {
    let survey = Options { dry_run: true, keep_going: true, ..options.clone() };
    let (mut work, mut unwritten) = (Work::default(), 0);
    for part in plan.parts() {
        let part = part?;
        out.map_or(Ok(()), |out| out.check(&part))?;
        let setting =
            Setting { site: known.site(&part, true), out: out.cloned(), ..Setting::default() };
        let outcomes = run::execute(&part, &survey, setting, &mut ())?.outcomes;
        let case_of =
            |entry: &Entry| part.instances[entry.instance].case.as_deref().unwrap_or_default();
        let mut cases: Vec<&str> = part.entries.iter().map(case_of).collect();
        cases.dedup();
        let undone =
            || part.entries.iter().filter(|entry| !outcomes[entry.task.index()].status.succeeded());
        let mut users = HashMap::<TaskId, HashSet<&str>>::new();
        undone().for_each(|entry| _ = users.entry(entry.task).or_default().insert(case_of(entry)));
        let is_shared = |entry: &&Entry| {
            part.first_instance == 0 && cases.len() > 1 && users[&entry.task].len() == cases.len()
        };
        let shared = undone()
            .filter(|entry| is_shared(entry) && matches!(part.graph[entry.task].job, Job::Step(_)));
        let shared: BTreeSet<String> = shared.map(|entry| entry.name.to_string()).collect();
        if !shared.is_empty() {
            work.shared =
                Some(Piece { cases: vec![cases[0].into()], shared: shared.into_iter().collect() });
        }
        let mut own: HashSet<&str> =
            undone().filter(|entry| !is_shared(entry)).map(case_of).collect();
        for (entry, size) in unwritten_outputs(&part, &outcomes).filter(|_| out.is_some()) {
            unwritten += size.max(LEAST_OUTPUT);
            own.extend((unwritten > WRITTEN_HERE).then(|| case_of(entry)));
        }
        work.cases.extend(cases.into_iter().filter(|case| own.contains(case)).map(String::from));
    }
    Ok(work)
}

/// Those whose value is at hand, each with its size.
fn unwritten_outputs<'a>(
    part: &'a Plan,
    outcomes: &'a [Outcome],
) -> impl Iterator<Item = (&'a Entry, u64)> {
    let writes = part
        .graph
        .node_weights()
        .zip(outcomes)
        .filter(|(task, own)| matches!(task.job, Job::Write(_)) && own.status == Status::Ran);
    writes.filter_map(|(task, _)| {
        let slot = task.inputs[0].1;
        Some((&part.entries[task.entry], outcomes[slot.task.index()].values.get(slot.port)?.size))
    })
}
