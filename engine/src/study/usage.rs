//! What users' functions used, such as a package at some version, and how two runs differ in that.

use crate::plan::{Entry, Instance, Job, Plan};
use crate::run::{Outcome, fact_changes};
use std::collections::BTreeMap;

/// By variant and step, over all cases.
pub(super) type Usage = BTreeMap<String, BTreeMap<String, String>>;

pub(super) fn add(usage: &mut Usage, plan: &Plan, outcomes: &[Outcome]) {
    for entry in &plan.entries {
        let used = &outcomes[entry.task.index()].traces.used;
        if !used.is_empty() {
            usage.entry(name_of(plan, entry)).or_default().extend(used.clone());
        }
    }
}

pub(super) fn name_of(plan: &Plan, entry: &Entry) -> String {
    Instance { case: None, ..plan.instance(entry.instance).clone() }.path_of(&entry.name)
}

pub(super) fn differences(old: &Usage, new: &Usage) -> Vec<String> {
    let of_step = |(step, now): (&String, _)| {
        let changes = old.get(step).map(|then| fact_changes(then, now)).unwrap_or_default();
        changes.into_iter().map(|change| format!("{step}: {change}")).collect::<Vec<_>>()
    };
    new.iter().flat_map(of_step).collect()
}

/// The files and packages that a run's programs have used, by their place and name.
#[derive(Default)]
pub(super) struct Versions(BTreeMap<(String, String), Option<String>>);

impl Versions {
    /// Gives a line for each that now shows in a second version.
    pub fn add(&mut self, plan: &Plan, outcomes: &[Outcome]) -> Vec<String> {
        let mut changes = Vec::new();
        for (task, outcome) in plan.graph.node_weights().zip(outcomes) {
            let Job::Step(step) = &task.job else { continue };
            for (name, version) in &outcome.traces.used {
                let (place, what) = match name.split_once(' ') {
                    Some(("file" | "image", file)) => (step.place.clone(), file),
                    // Another step may have another interpreter.
                    Some(("package", _)) => (step.identity.to_string(), &**name),
                    _ => continue,
                };
                let known =
                    self.0.entry((place, name.clone())).or_insert_with(|| Some(version.clone()));
                if known.take_if(|known| known != version).is_some() {
                    changes.push(format!(
                        "{what} changed during the run, so its results come from two versions; run again"
                    ));
                }
            }
        }
        changes
    }
}
