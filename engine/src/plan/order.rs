//! The last stage: keeps what the results need, numbered depth first so that values are freed early.

use super::expand::{Draft, Wanted, is_long_table};
use super::graph::{Entry, Holder, Job, Role, Sink, Slot, Task, TaskId};
use super::request::{Keep, Share};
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
        ([], Keep::Everything) => return Ok(as_written(draft, recipe)),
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
        roots.extend(reported(draft).filter(|&entry| is_within(&entries[entry].name)));
        if roots.len() == before {
            let is_first = |entry: &&Entry| {
                entry.instance == 0 || draft.instances[entry.instance].role == Role::Shared
            };
            let names = entries.iter().filter(is_first).map(|entry| &*entry.name);
            let error = Error::new(format!("--target: there is no step `{target}`"))
                .hint(did_you_mean(target, names));
            mistakes.add(error.into());
        }
    }
    roots.sort_by_key(|&entry| entries[entry].instance);
    if mistakes.is_empty() { Ok(roots) } else { Err(mistakes) }
}

fn reported(draft: &Draft) -> impl Iterator<Item = usize> {
    (0..draft.entries.len())
        .filter(|&entry| draft.instances[draft.entries[entry].instance].role != Role::Unreported)
}

/// Every entry that the recipe names, in the order of its inputs and steps.
fn as_written(draft: &Draft, recipe: &Recipe) -> Vec<usize> {
    let entries = &draft.entries;
    let places: HashMap<&str, usize> =
        recipe.inputs.iter().chain(&recipe.steps).map(|block| &*block.name.text).zip(0..).collect();
    let place = |entry: &Entry| places.get(entry.name.split(['.', '[']).next()?).copied();
    let is_named = |&entry: &usize| !is_long_table(&draft.tasks[entries[entry].task.index()].job);
    let mut all: Vec<usize> = reported(draft).filter(is_named).collect();
    all.sort_by_key(|&entry| {
        (entries[entry].instance, place(&entries[entry]).unwrap_or(usize::MAX))
    });
    all
}

pub(super) fn keep_needed(
    draft: Draft,
    roots: &[usize],
    keep: Keep,
    share: Option<&Share>,
) -> Ordered {
    let Draft { mut entries, tasks, mut outputs, metrics, unset, instances, .. } = draft;
    let mut plan = Ordered::default();
    let has_stages = number_stages(&mut entries);
    let mut order = post_order(&entries, roots);
    if let Some(share) = share {
        let is_own = |&entry: &usize| is_in(share, &entries[entry], &instances);
        outputs.retain(|wanted| is_own(&wanted.wire.entry));
        order.retain(is_own);
        order = post_order(&entries, &order);
    }
    if has_stages {
        order.sort_by_key(|&entry| (entries[entry].stage, entries[entry].instance));
    }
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
        let (entry, Entry { instance, name, task: old_task, sources, stage }) =
            (plan.entries.len(), &entries[old]);
        if let Some(mut task) = tasks[old_task.index()].take() {
            task.inputs.iter_mut().for_each(|(_, slot)| {
                slot.task = kept_tasks[slot.task.index()].expect("sources come first")
            });
            kept_tasks[old_task.index()] = Some(add_task(&mut plan, Task { entry, ..task }));
        }
        let task = kept_tasks[old_task.index()].expect("it was just added");
        let sources = sources.iter().filter_map(|&source| kept_entries[source]).collect();
        plan.entries.push(Entry {
            instance: *instance,
            name: name.clone(),
            task,
            sources,
            stage: *stage,
        });
        kept_entries[old] = Some(entry);
        for (Wanted { name, instance, wire, pick }, is_file) in sinks[old].drain(..) {
            let job = if is_file {
                Job::Write(instances[instance].instance.path_of(&name))
            } else {
                Job::Collect
            };
            let inputs = vec![("value".into(), Slot { task, port: wire.slot.port })];
            let task = add_task(
                &mut plan,
                Task {
                    job,
                    inputs,
                    entry,
                    is_private: false,
                    gathering: None,
                    takes_a_series: false,
                },
            );
            let sink = Sink { name, instance, entry, pick, task };
            if is_file { &mut plan.outputs } else { &mut plan.metrics }.push(sink);
        }
    }
    for (_, mistake) in unset.into_iter().filter(|(entry, _)| kept_entries[*entry].is_some()) {
        plan.unset.add(mistake);
    }
    plan
}

/// Whether there is more than one.
fn number_stages(entries: &mut [Entry]) -> bool {
    for at in 0..entries.len() {
        let after = |&source: &usize| {
            entries[source].stage + usize::from(entries[source].instance != entries[at].instance)
        };
        entries[at].stage = entries[at].sources.iter().map(after).max().unwrap_or(0);
    }
    entries.iter().any(|entry| entry.stage > 0)
}

fn is_in(share: &Share, entry: &Entry, instances: &[Holder]) -> bool {
    let Holder { instance, group, .. } = &instances[entry.instance];
    entry.stage == share.stage
        && share.owners.iter().any(|own| own == instance.case.as_deref().unwrap_or(group))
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
