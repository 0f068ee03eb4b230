//! Cases that are the same case twice, which would count double in every mean.

use crate::plan::{Job, Plan};
use crate::run::Outcome;
use crate::support::words::some_of;
use std::collections::{BTreeMap, HashMap};

const MOST_NAMED: usize = 20;

#[derive(Default)]
struct Case {
    /// Of its inputs' contents and its steps' parameters.
    digest: blake3::Hasher,
    inputs: usize,
    has_unread_input: bool,
}

/// A warning for each group of cases with inputs of the same content, and the same settings.
pub(super) fn warnings(plan: &Plan, outcomes: &[Outcome]) -> Vec<String> {
    // Cases may differ only in steps that the targets leave out.
    if !plan.request.targets.is_empty() {
        return Vec::new();
    }
    let mut cases = HashMap::<&str, Case>::new();
    for entry in &plan.entries {
        let Some(name) = &plan.instances[entry.instance].case else { return Vec::new() };
        let case = cases.entry(name).or_default();
        case.digest.update(entry.name.as_bytes());
        match (&plan.graph[entry.task].job, outcomes[entry.task.index()].values.first()) {
            (Job::Step(step), _) => _ = case.digest.update(step.identity.as_bytes()),
            (_, Some(value)) => {
                case.digest.update(value.hash.as_bytes());
                case.inputs += 1;
            }
            (_, None) => case.has_unread_input = true,
        }
    }
    let (mut groups, mut first_of) = (BTreeMap::<usize, Vec<String>>::new(), HashMap::new());
    for (place, name) in plan.instances.iter().filter_map(|own| own.case.as_deref()).enumerate() {
        if let Some(case) =
            cases.remove(name).filter(|case| case.inputs > 0 && !case.has_unread_input)
        {
            let first = *first_of.entry(case.digest.finalize()).or_insert(place);
            groups.entry(first).or_default().push(name.into());
        }
    }
    let warning = |names: Vec<String>| {
        format!(
            "the cases {} have inputs of identical content and the same settings, so one scan counts {} times",
            some_of(&names, MOST_NAMED),
            names.len()
        )
    };
    groups.into_values().filter(|names| names.len() > 1).map(warning).collect()
}
