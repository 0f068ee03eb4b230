//! What is still to do, cut into the pieces that tasks take.

use super::elsewhere::Elsewhere;
use super::piece::Piece;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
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
    /// By stage, if the study has stages: the cases. The empty name stands for a recipe without cases.
    pub cases: BTreeMap<Option<usize>, Vec<String>>,
    /// Each gathers the cohort or one group of cases.
    pub gathers: Vec<Piece>,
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
        let stage_of = |entry: &Entry| part.has_cohort().then_some(entry.stage);
        let is_step = |entry: &Entry| matches!(part.graph[entry.task].job, Job::Step(_));
        // With stages, the first step that needs an input reads it, and what follows a failure cannot be done.
        let is_undone = |entry: &&Entry| {
            let outcome = &outcomes[entry.task.index()];
            !outcome.status.succeeded()
                && (!part.has_cohort() || is_step(entry) && !outcome.is_lost())
        };
        let undone = || part.entries.iter().filter(is_undone);
        let cases = HashSet::<&str>::from_iter(
            part.entries.iter().filter(|entry| entry.stage == 0).map(|entry| part.owner(entry)),
        );
        let mut users = HashMap::<TaskId, HashSet<&str>>::new();
        undone()
            .for_each(|entry| _ = users.entry(entry.task).or_default().insert(part.owner(entry)));
        let is_shared = |entry: &&Entry| {
            part.first_instance == 0
                && entry.stage == 0
                && cases.len() > 1
                && users[&entry.task].len() == cases.len()
        };
        let shared: Vec<&Entry> =
            undone().filter(|entry| is_shared(entry) && is_step(entry)).collect();
        if let Some(first) = shared.first() {
            let names = BTreeSet::from_iter(shared.iter().map(|entry| entry.name.to_string()));
            work.shared = Some(Piece {
                cases: vec![part.owner(first).into()],
                shared: names.into_iter().collect(),
                stage: None,
            });
        }
        let place = |entry: &Entry| (stage_of(entry), part.owner(entry).to_owned());
        let mut own: HashSet<_> = undone().filter(|entry| !is_shared(entry)).map(place).collect();
        for (entry, size) in unwritten_outputs(&part, &outcomes).filter(|_| out.is_some()) {
            unwritten += size.max(LEAST_OUTPUT);
            own.extend((unwritten > WRITTEN_HERE).then(|| place(entry)));
        }
        for (entry, (stage, owner)) in
            part.entries.iter().filter_map(|entry| Some((entry, own.take(&place(entry))?)))
        {
            if part.has_cohort() && part.instance(entry.instance).case.is_none() {
                work.gathers.push(Piece::of(&[owner], stage));
            } else {
                work.cases.entry(stage).or_default().push(owner);
            }
        }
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
