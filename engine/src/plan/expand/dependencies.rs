//! Which of a recipe's steps use which, and so the order in which they are planned.

use super::uses::Uses;
use crate::plan::scope::{Scope, owner};
use crate::recipe::{Block, Mistake, Mistakes, Word};
use petgraph::graph::{DiGraph, NodeIndex};
use std::collections::HashMap;
use voxbake_core::did_you_mean;

/// Each step points to those that it uses. An edge says whether they are other cases'.
type Graph<'a> = DiGraph<&'a Word, bool>;

/// The steps, each after those that it uses, as their places in each scope that has them. `uses`
/// is by scope and then by step.
pub(super) fn in_order(
    scopes: &[Scope],
    uses: &[Vec<Uses>],
    mistakes: &mut Mistakes,
) -> Vec<Vec<(usize, usize)>> {
    let (mut graph, mut index, mut places) = (Graph::new(), HashMap::new(), Vec::new());
    for (own, scope) in scopes.iter().enumerate() {
        for (at, Block { name, .. }) in scope.steps.iter().enumerate() {
            let step = *index.entry(&*name.text).or_insert_with(|| graph.add_node(name));
            places.resize(graph.node_count(), Vec::new());
            places[step.index()].push((own, at));
        }
    }
    for (user, places) in places.iter().enumerate() {
        for (name, is_abroad) in
            places.iter().flat_map(|&(own, at)| uses[own][at].names(&scopes[own]))
        {
            if let Some(&used) = index.get(name) {
                graph.update_edge(NodeIndex::new(user), used, is_abroad);
            }
        }
    }
    let is_used =
        |name: &str| graph.neighbors_directed(index[name], petgraph::Incoming).next().is_some();
    scopes.iter().for_each(|scope| check_added_steps(scope, &is_used, mistakes));
    let groups = petgraph::algo::kosaraju_scc(&graph);
    for group in
        groups.iter().filter(|group| group.len() > 1 || graph.contains_edge(group[0], group[0]))
    {
        mistakes.add(cycle(&graph, group));
    }
    groups.iter().flatten().map(|step| std::mem::take(&mut places[step.index()])).collect()
}

/// A setting may add a step, but one that nothing uses was meant to replace another.
fn check_added_steps(scope: &Scope, is_used: &dyn Fn(&str) -> bool, mistakes: &mut Mistakes) {
    let written = &scope.recipe.steps;
    let shown = scope
        .recipe
        .outputs
        .iter()
        .map(|output| &output.value)
        .chain(scope.recipe.metrics.iter().map(|metric| &metric.reference));
    for Block { name, .. } in scope.steps.iter().skip(written.len()) {
        let is_shown =
            shown.clone().any(|reference| reference.text().map(owner) == Some(&name.text));
        if !is_shown && !is_used(&name.text) {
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
fn cycle(uses: &Graph, group: &[NodeIndex]) -> Mistake {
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
    // Reversed, so that the arrows follow the data.
    let steps: Vec<NodeIndex> =
        [at].into_iter().chain(walk[visited[&at].unwrap_or(0)..].iter().rev().copied()).collect();
    let is_abroad =
        |pair: &[NodeIndex]| uses.find_edge(pair[1], pair[0]).is_some_and(|edge| uses[edge]);
    let across = if steps.windows(2).any(is_abroad) { " across the cases" } else { "" };
    let names: Vec<&str> = steps.iter().map(|&step| &*uses[step].text).collect();
    let message = format!("these steps form a cycle{across}: {}", names.join(" -> "));
    Mistake::new(&uses[at].span, message, "rewire one of them to an input or an earlier step")
}
