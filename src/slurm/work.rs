//! What is still to do, cut into the pieces that tasks take.

use super::elsewhere::Elsewhere;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use voxbake_core::Result;
use voxbake_engine::plan::{Job, Plan};
use voxbake_engine::run::{self, Options, Setting};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Piece {
    /// Empty if the recipe has none.
    pub cases: Vec<String>,
    /// For the piece that all cases share: its steps.
    pub shared: Vec<String>,
}

pub(super) struct Work {
    pub shared: Option<Piece>,
    pub pieces: Vec<Piece>,
}

/// Consults the cache alone: an input that it does not know is not read here.
pub(super) fn left(plan: &Arc<Plan>, options: &Options, cases_per_task: usize) -> Result<Work> {
    let site = Arc::new(Elsewhere { is_partial: true, ..Elsewhere::default() });
    let survey = Options { dry_run: true, keep_going: true, ..options.clone() };
    let outcomes =
        run::execute(plan, &survey, Setting { site, ..Setting::default() }, &mut ())?.outcomes;
    let case_of = |instance: usize| plan.instances[instance].case.as_deref();
    let mut cases: Vec<Option<&str>> = (0..plan.instances.len()).map(case_of).collect();
    cases.dedup();
    let undone =
        || plan.entries.iter().filter(|entry| !outcomes[entry.task.index()].status.succeeded());
    let mut users = HashMap::<_, BTreeSet<_>>::new();
    undone()
        .for_each(|entry| _ = users.entry(entry.task).or_default().insert(case_of(entry.instance)));
    let is_shared = |entry: &&voxbake_engine::plan::Entry| {
        cases.len() > 1 && users[&entry.task].len() == cases.len()
    };
    let shared: BTreeSet<&str> = undone()
        .filter(|entry| is_shared(entry) && case_of(entry.instance) == cases[0])
        .filter(|entry| matches!(plan.graph[entry.task].job, Job::Step(_)))
        .map(|entry| &*entry.name)
        .collect();
    let own: BTreeSet<_> =
        undone().filter(|entry| !is_shared(entry)).map(|entry| case_of(entry.instance)).collect();
    let names = |cases: &[Option<&str>]| cases.iter().flatten().map(|&case| case.into()).collect();
    let shared = (!shared.is_empty()).then(|| Piece {
        cases: names(&cases[..1]),
        shared: shared.into_iter().map(String::from).collect(),
    });
    cases.retain(|case| own.contains(case));
    Ok(Work {
        shared,
        pieces: cases
            .chunks(cases_per_task)
            .map(|cases| Piece { cases: names(cases), shared: Vec::new() })
            .collect(),
    })
}

impl Piece {
    pub fn label(&self) -> String {
        match self.cases.len() {
            _ if !self.shared.is_empty() => "the steps that all cases share".into(),
            0 => "the recipe".into(),
            _ => voxbake_engine::support::words::some_of(&self.cases, 3),
        }
    }
}
