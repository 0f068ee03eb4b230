//! What users' functions used, such as a package at some version, and how two runs differ in that.

use crate::plan::{Instance, Plan};
use crate::run::{Outcome, fact_changes};
use std::collections::BTreeMap;

/// By variant and step, over all cases.
pub(super) type Usage = BTreeMap<String, BTreeMap<String, String>>;

pub(super) fn add(usage: &mut Usage, plan: &Plan, outcomes: &[Outcome]) {
    for entry in &plan.entries {
        let used = &outcomes[entry.task.index()].traces.used;
        if !used.is_empty() {
            let step = Instance { case: None, ..plan.instances[entry.instance].clone() }
                .path_of(&entry.name);
            usage.entry(step).or_default().extend(used.clone());
        }
    }
}

pub(super) fn differences(old: &Usage, new: &Usage) -> Vec<String> {
    let of_step = |(step, now): (&String, _)| {
        let changes = old.get(step).map(|then| fact_changes(then, now)).unwrap_or_default();
        changes.into_iter().map(|change| format!("{step}: {change}")).collect::<Vec<_>>()
    };
    new.iter().flat_map(of_step).collect()
}
