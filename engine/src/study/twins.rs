//! Cases that are the same case twice, which would count double in every mean.

use crate::plan::{Job, Plan};
use crate::run::Outcome;
use crate::support::words::some_of;
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

const MOST_NAMED: usize = 20;

#[derive(Default)]
struct Case {
    /// Of its inputs' contents and its steps' parameters.
    digest: blake3::Hasher,
    inputs: usize,
    has_unread_input: bool,
}

#[derive(Default)]
pub(super) struct Twins {
    /// By a case's digest: its place, and the names of all that have it.
    groups: HashMap<blake3::Hash, (usize, Vec<Arc<str>>)>,
}

impl Twins {
    pub fn add(&mut self, plan: &Plan, outcomes: &[Outcome]) {
        // Cases may differ only in steps that the targets leave out.
        if !plan.request.targets.is_empty() || plan.own_inputs().next().is_none() {
            return;
        }
        let mut cases = HashMap::<&str, Case>::new();
        // Later stages name the other cases, which differ even for twins.
        for entry in plan.entries.iter().filter(|entry| entry.stage == 0) {
            let Some(name) = &plan.instance(entry.instance).case else { continue };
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
        for name in plan.instances.iter().filter_map(|own| own.case.as_ref()) {
            if let Some(case) =
                cases.remove(&**name).filter(|case| case.inputs > 0 && !case.has_unread_input)
            {
                let place = self.groups.len();
                self.groups
                    .entry(case.digest.finalize())
                    .or_insert((place, Vec::new()))
                    .1
                    .push(name.clone());
            }
        }
    }

    /// One for each group of cases with inputs of the same content, and the same settings.
    pub fn warnings(&self) -> Vec<String> {
        let groups: BTreeMap<_, _> =
            self.groups.values().filter(|(_, names)| names.len() > 1).cloned().collect();
        let warning = |names: Vec<Arc<str>>| {
            format!(
                "the cases {} have inputs of identical content and the same settings, so one scan counts {} times",
                some_of(&names.iter().map(ToString::to_string).collect::<Vec<_>>(), MOST_NAMED),
                names.len()
            )
        };
        groups.into_values().map(warning).collect()
    }
}
