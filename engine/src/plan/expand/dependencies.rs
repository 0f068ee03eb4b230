//! Which of a recipe's steps use which, and so the order in which they are planned.

use crate::plan::scope::{Scope, owner};
use crate::recipe::{Block, Mistake, Mistakes, Yaml};
use petgraph::graph::{DiGraph, NodeIndex};
use std::collections::HashMap;
use voxbake_core::did_you_mean;

/// The positions of the scope's steps, each after those that it uses. `references` holds, for each
/// step, the names at its ports.
pub(super) fn in_order(
    scope: &Scope,
    references: &[Vec<Yaml>],
    mistakes: &mut Mistakes,
) -> Vec<usize> {
    let mut uses = DiGraph::with_capacity(scope.steps.len(), scope.steps.len());
    let index: HashMap<&str, NodeIndex> =
        scope.steps.iter().map(|step| (&*step.name.text, uses.add_node(()))).collect();
    for (user, references) in references.iter().enumerate() {
        for &used in references.iter().filter_map(|reference| index.get(owner(reference.text()?))) {
            uses.add_edge(NodeIndex::new(user), used, ());
        }
    }
    check_added_steps(scope, &uses, mistakes);
    let groups = petgraph::algo::kosaraju_scc(&uses);
    for group in
        groups.iter().filter(|group| group.len() > 1 || uses.contains_edge(group[0], group[0]))
    {
        mistakes.add(cycle(&uses, group, &scope.steps));
    }
    groups.iter().flatten().map(|step| step.index()).collect()
}

/// A setting may add a step, but one that nothing uses was meant to replace another.
fn check_added_steps(scope: &Scope, uses: &DiGraph<(), ()>, mistakes: &mut Mistakes) {
    let written = &scope.recipe.steps;
    let shown = scope
        .recipe
        .outputs
        .iter()
        .map(|output| &output.value)
        .chain(scope.recipe.metrics.iter().map(|metric| &metric.reference));
    for (added, Block { name, .. }) in scope.steps.iter().enumerate().skip(written.len()) {
        let is_shown =
            shown.clone().any(|reference| reference.text().map(owner) == Some(&name.text));
        if !is_shown
            && uses.neighbors_directed(NodeIndex::new(added), petgraph::Incoming).next().is_none()
        {
            let message =
                format!("there is no step `{name}` to replace, and nothing uses a new one");
            mistakes.note(
                &name.span,
                message,
                did_you_mean(&name.text, written.iter().map(|step| &*step.name.text)),
            );
        }
    }
}

/// Walks inside a strongly connected group until a step comes round again.
fn cycle(uses: &DiGraph<(), ()>, group: &[NodeIndex], steps: &[Block]) -> Mistake {
    let mut visited: HashMap<NodeIndex, Option<usize>> =
        group.iter().map(|&step| (step, None)).collect();
    let (mut walk, mut at) = (Vec::new(), *group.iter().min().expect("a group has a step"));
    while visited[&at].is_none() {
        visited.insert(at, Some(walk.len()));
        walk.push(at);
        at = uses
            .neighbors(at)
            .find(|next| visited.contains_key(next))
            .expect("the group is a loop");
    }
    let name = |step: &NodeIndex| &*steps[step.index()].name.text;
    // Reversed, so that the arrows follow the data.
    let names: Vec<&str> = [name(&at)]
        .into_iter()
        .chain(walk[visited[&at].unwrap_or(0)..].iter().rev().map(name))
        .collect();
    let message = format!("these steps form a cycle: {}", names.join(" -> "));
    Mistake::new(
        &steps[at.index()].name.span,
        message,
        "rewire one of them to an input or an earlier step",
    )
}
