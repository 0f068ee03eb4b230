//! The last stage: keeps what the results need, numbered depth first so that values are freed early.

use super::expand::{Draft, Wanted};
use super::graph::{Entry, Instance, Job, Sink, Slot, Task, TaskId};
use super::request::Keep;
use crate::recipe::{Mistakes, Recipe};
use petgraph::graph::DiGraph;
use std::collections::HashMap;
use voxbake_core::{Error, did_you_mean};

/// The parts of a [`Plan`](super::Plan) that have these names.
#[derive(Default)]
pub(super) struct Ordered {
    pub entries: Vec<Entry>,
    pub graph: DiGraph<Task, ()>,
    pub outputs: Vec<Sink>,
    pub metrics: Vec<Sink>,
    pub unset: Mistakes,
}

/// The entries to start from: the targets if there are any, or else what `keep` says.
pub(super) fn roots(
    draft: &Draft,
    recipe: &Recipe,
    targets: &[String],
    keep: Keep,
) -> Result<Vec<usize>, Mistakes> {
    let (entries, mut mistakes) = (&draft.entries, Mistakes::default());
    let mut roots: Vec<usize> = match (targets, keep) {
        ([], Keep::Everything) => return Ok(as_written(entries, recipe)),
        ([], _) => {
            draft.outputs.iter().chain(&draft.metrics).map(|wanted| wanted.wire.entry).collect()
        }
        _ => Vec::new(),
    };
    for target in targets {
        let is_within = |name: &str| {
            name.strip_prefix(&**target)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
        };
        let before = roots.len();
        roots.extend((0..entries.len()).filter(|&entry| is_within(&entries[entry].name)));
        if roots.len() == before {
            let names =
                entries.iter().take_while(|entry| entry.instance == 0).map(|entry| &*entry.name);
            let error = Error::new(format!("--target: there is no step `{target}`"))
                .hint(did_you_mean(target, names));
            mistakes.add(error.into());
        }
    }
    roots.sort_by_key(|&entry| entries[entry].instance);
    if mistakes.is_empty() { Ok(roots) } else { Err(mistakes) }
}

/// Every entry, in the order of the recipe's inputs and steps.
fn as_written(entries: &[Entry], recipe: &Recipe) -> Vec<usize> {
    let places: HashMap<&str, usize> =
        recipe.inputs.iter().chain(&recipe.steps).map(|block| &*block.name.text).zip(0..).collect();
    let place = |entry: &Entry| places.get(entry.name.split(['.', '[']).next()?).copied();
    let mut all: Vec<usize> = (0..entries.len()).collect();
    all.sort_by_key(|&entry| {
        (entries[entry].instance, place(&entries[entry]).unwrap_or(usize::MAX))
    });
    all
}

pub(super) fn keep_needed(
    draft: Draft,
    roots: &[usize],
    instances: &[Instance],
    keep: Keep,
) -> Ordered {
    let Draft { entries, tasks, outputs, metrics, unset, .. } = draft;
    let mut plan = Ordered::default();
    let order = post_order(&entries, roots);
    let mut kept_entries = vec![None; entries.len()];
    let mut kept_tasks: Vec<Option<TaskId>> = vec![None; tasks.len()];
    let mut tasks: Vec<Option<Task>> = tasks.into_iter().map(Some).collect();
    let mut sinks: Vec<Vec<(Wanted, bool)>> = entries.iter().map(|_| Vec::new()).collect();
    let tagged = outputs
        .into_iter()
        .map(|file| (file, true))
        .chain(metrics.into_iter().map(|table| (table, false)));
    tagged
        .filter(|&(_, is_file)| {
            matches!(keep, Keep::Needed | Keep::InParts) || keep == Keep::Share && is_file
        })
        .for_each(|(wanted, is_file)| sinks[wanted.wire.entry].push((wanted, is_file)));

    for old in order {
        let (entry, Entry { instance, name, task: old_task, sources }) =
            (plan.entries.len(), &entries[old]);
        if let Some(mut task) = tasks[old_task.index()].take() {
            task.inputs.iter_mut().for_each(|(_, slot)| {
                slot.task = kept_tasks[slot.task.index()].expect("sources come first")
            });
            kept_tasks[old_task.index()] = Some(add_task(&mut plan, Task { entry, ..task }));
        }
        let task = kept_tasks[old_task.index()].expect("it was just added");
        let sources = sources.iter().filter_map(|&source| kept_entries[source]).collect();
        plan.entries.push(Entry { instance: *instance, name: name.clone(), task, sources });
        kept_entries[old] = Some(entry);
        for (Wanted { name, wire, pick }, is_file) in sinks[old].drain(..) {
            let job = if is_file {
                Job::Write(instances[*instance].path_of(&name))
            } else {
                Job::Collect
            };
            let inputs = vec![("value".into(), Slot { task, port: wire.slot.port })];
            let task = add_task(&mut plan, Task { job, inputs, entry, is_private: false });
            let sink = Sink { name, entry, pick, task };
            if is_file { &mut plan.outputs } else { &mut plan.metrics }.push(sink);
        }
    }
    for (_, mistake) in unset.into_iter().filter(|(entry, _)| kept_entries[*entry].is_some()) {
        plan.unset.add(mistake);
    }
    plan
}

fn add_task(plan: &mut Ordered, mut task: Task) -> TaskId {
    task.is_private |= task.inputs.iter().any(|(_, slot)| plan.graph[slot.task].is_private);
    let id = plan.graph.add_node(task);
    for input in 0..plan.graph[id].inputs.len() {
        plan.graph.add_edge(plan.graph[id].inputs[input].1.task, id, ());
    }
    id
}

/// Each entry that `roots` need, after its sources. A loop, as chains can be very long.
fn post_order(entries: &[Entry], roots: &[usize]) -> Vec<usize> {
    let (mut order, mut seen) = (Vec::new(), vec![false; entries.len()]);
    let mut stack: Vec<(usize, bool)> = roots.iter().rev().map(|&root| (root, false)).collect();
    while let Some((entry, sources_done)) = stack.pop() {
        if sources_done {
            order.push(entry);
        } else if !std::mem::replace(&mut seen[entry], true) {
            stack.push((entry, true));
            stack.extend(entries[entry].sources.iter().rev().map(|&source| (source, false)));
        }
    }
    order
}
