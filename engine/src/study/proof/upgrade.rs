//! What an upgrade of voxbake did to a run: what is merely new, and whose code gave other bytes.

use super::differences::{label, ports_agree};
use crate::study::{Build, InputRecord, Record, StepRecord};
use crate::support::words::{self, some_of};
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;

/// Takes the parameters that `record` does not know out of `rerun`, and gives a remark on each.
pub(super) fn set_new_params_aside(record: &Record, rerun: &mut Record) -> Vec<String> {
    let (recorded, mut remarks) = (steps_by_label(record), BTreeSet::new());
    for step in &mut rerun.steps {
        let Some(old) = recorded.get(&step_label(step)).filter(|old| old.node == step.node) else {
            continue;
        };
        for (name, value) in step.params.iter().filter(|(name, _)| !old.params.contains_key(*name))
        {
            remarks.insert(format!(
                "{} has gained the parameter `{name}`, which is {}",
                step.node,
                words::json(value)
            ));
        }
        // The rest were taken from the record.
        step.params = Arc::clone(&old.params);
    }
    remarks.into_iter().collect()
}

/// A line for each node, reader and writer whose code differs, and which gave other bytes from the same.
pub(super) fn corrections(
    (old, old_build): (&Record, &Build),
    (new, new_build): (&Record, &Build),
) -> Vec<String> {
    let (mut differing, mut culprits) = (HashSet::new(), BTreeMap::<String, Vec<String>>::new());
    let formats_differ = old_build.formats != new_build.formats;

    let input_label = |input: &InputRecord| label(&input.case, &input.variant, &input.input);
    let inputs: HashMap<_, _> =
        old.inputs.iter().map(|input| (input_label(input), input)).collect();
    for input in &new.inputs {
        let Some(old) = inputs.get(&input_label(input)).filter(|old| old.hash != input.hash) else {
            continue;
        };
        differing.insert(input_label(input));
        let file_hashes = |input: &InputRecord| {
            input.files.iter().map(|file| file.hash.clone()).collect::<Vec<_>>()
        };
        if formats_differ && !old.files.is_empty() && file_hashes(old) == file_hashes(input) {
            culprits.entry("the reader".into()).or_default().push(old.path.display().to_string());
        }
    }

    let steps = steps_by_label(old);
    for step in &new.steps {
        let Some(old) = steps.get(&step_label(step)).filter(|old| !ports_agree(old, step)) else {
            continue;
        };
        let is_first = !step
            .uses
            .iter()
            .any(|used| differing.contains(&label(&step.case, &step.variant, used)));
        let was_asked_the_same = old.node == step.node
            && old.status.succeeded()
            && old.params.iter().all(|(name, value)| step.params.get(name) == Some(value));
        let code_differs = old_build.nodes.get(&step.node) != new_build.nodes.get(&step.node);
        if is_first && was_asked_the_same && code_differs {
            culprits.entry(format!("the node {}", step.node)).or_default().push(step_label(step));
        }
        differing.insert(step_label(step));
    }

    if formats_differ && differing.is_empty() {
        let written: HashMap<_, _> =
            old.outputs.iter().filter_map(|file| Some((&file.path, file.hash.as_ref()?))).collect();
        for file in &new.outputs {
            if written.get(&file.path).is_some_and(|old| Some(*old) != file.hash.as_ref()) {
                culprits
                    .entry("the writer".into())
                    .or_default()
                    .push(file.path.display().to_string());
            }
        }
    }
    let line =
        |(code, places): (String, Vec<String>)| format!("{code}, at {}", some_of(&places, 3));
    culprits.into_iter().map(line).collect()
}

fn steps_by_label(record: &Record) -> HashMap<String, &StepRecord> {
    record.steps.iter().map(|step| (step_label(step), step)).collect()
}

fn step_label(step: &StepRecord) -> String {
    label(&step.case, &step.variant, &step.step)
}
