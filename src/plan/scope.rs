//! One use of one recipe: its names, its `$parameters`, and the order of its steps.

use super::flow::{Bindings, Flow, Ports, pick_port};
use super::planner::Planner;
use crate::recipe::{Block, Entry, Mistake, Mistakes, Recipe, Shape, Style, Word, Yaml};
use petgraph::graph::{DiGraph, NodeIndex};
use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;
use voxbake_core::did_you_mean;

pub(super) struct Scope<'a> {
    pub recipe: &'a Recipe,
    /// Put before each name: `clean.` inside the step `clean`.
    pub prefix: String,
    pub inputs: Vec<Block>,
    /// `None` for one with no default that has not been set.
    pub params: HashMap<Arc<str>, Option<Yaml>>,
    pub steps: Cow<'a, [Block]>,
    /// Inputs that the including recipe wired, each with the word that did so.
    pub wired: HashMap<Arc<str>, (Word, Flow)>,
    /// Every input and step. A step is `None` until it is planned.
    names: HashMap<Arc<str>, Ports>,
}

impl<'a> Scope<'a> {
    pub fn new(recipe: &'a Recipe, prefix: String) -> Self {
        Self {
            recipe,
            prefix,
            inputs: recipe.inputs.clone(),
            params: recipe
                .params
                .iter()
                .map(|param| (param.name.text.clone(), param.default.clone()))
                .collect(),
            steps: Cow::Borrowed(&recipe.steps),
            wired: HashMap::new(),
            names: HashMap::new(),
        }
    }

    /// What `name` or `step.port` stands for.
    pub fn resolve(&self, reference: &Yaml, mistakes: &mut Mistakes) -> Flow {
        let found = reference.word("an input or a step").and_then(|word| {
            let name = owner(&word.text);
            let Some(ports) = self.names.get(name) else {
                let names = self.inputs.iter().chain(&*self.steps).map(|block| &*block.name.text);
                let hint = match self.params.contains_key(name) {
                    true => format!("`{name}` is a parameter; a port takes an input or a step"),
                    false => did_you_mean(name, names),
                };
                return Err(Mistake::new(
                    &word.span,
                    format!("there is no input or step `{name}`"),
                    hint,
                ));
            };
            pick_port(ports, &word)
        });
        mistakes.take(found).unwrap_or(Flow::Broken)
    }

    /// Replaces each `$name` by its value. `$$` stands for a dollar sign.
    pub fn substitute(&self, value: &Yaml, bindings: &Bindings) -> Result<Yaml, Mistake> {
        let shape = match &value.shape {
            Shape::Scalar(text, _) if text.starts_with("$$") => {
                Shape::Scalar(text[1..].into(), Style::Quoted)
            }
            Shape::Scalar(text, _) if let Some(name) = variable(text) => {
                return self.lookup(name, value, bindings);
            }
            Shape::Scalar(..) => return Ok(value.clone()),
            Shape::List(items) => Shape::List(
                items
                    .iter()
                    .map(|item| self.substitute(item, bindings))
                    .collect::<Result<_, _>>()?,
            ),
            Shape::Map(entries) => {
                let entry = |entry: &Entry| {
                    Ok(Entry {
                        key: entry.key.clone(),
                        value: self.substitute(&entry.value, bindings)?,
                    })
                };
                Shape::Map(entries.iter().map(entry).collect::<Result<_, Mistake>>()?)
            }
        };
        Ok(Yaml { span: value.span.clone(), shape })
    }

    fn lookup(&self, name: &str, used: &Yaml, bindings: &Bindings) -> Result<Yaml, Mistake> {
        let bound =
            bindings.iter().find(|(bound, _)| &**bound == name).map(|(_, value)| Some(value));
        match bound.or(self.params.get(name).map(Option::as_ref)) {
            Some(Some(value)) => Ok(value.clone()),
            Some(None) => {
                let hint =
                    format!("give it a `default`, or pass `--set {}{name}=VALUE`", self.prefix);
                Err(Mistake::new(&used.span, format!("the parameter `{name}` has no value"), hint))
            }
            None => {
                let params = self.recipe.params.iter().map(|param| &*param.name.text);
                let hint =
                    did_you_mean(name, bindings.iter().map(|(name, _)| &**name).chain(params));
                Err(Mistake::new(&used.span, format!("there is no parameter `{name}`"), hint))
            }
        }
    }
}

impl Planner<'_> {
    /// Plans the scope's inputs, then its steps, each after those that it uses.
    pub fn expand(&mut self, scope: &mut Scope) {
        if !self.spend(scope.inputs.len() + scope.steps.len() + 1, &scope.recipe.source.span(0..1))
        {
            return;
        }
        scope.names.reserve(scope.inputs.len() + scope.steps.len());
        scope.names.extend(scope.steps.iter().map(|step| (step.name.text.clone(), None)));
        for index in 0..scope.inputs.len() {
            let ports = self.input(scope, &scope.inputs[index]);
            scope.names.insert(scope.inputs[index].name.text.clone(), ports);
        }
        let uses = self.dependencies(scope);
        for group in petgraph::algo::kosaraju_scc(&uses) {
            if group.len() > 1 || uses.contains_edge(group[0], group[0]) {
                self.mistakes.add(cycle(&uses, &group, &scope.steps));
            }
            for step in group.iter().map(|step| step.index()) {
                if self.has_given_up() {
                    return;
                }
                let ports = self.step(scope, &scope.steps[step]);
                scope.names.insert(scope.steps[step].name.text.clone(), ports);
            }
        }
    }

    /// An edge from each step to each that it uses.
    fn dependencies(&mut self, scope: &Scope) -> DiGraph<(), ()> {
        let mut uses = DiGraph::with_capacity(scope.steps.len(), scope.steps.len());
        let index: HashMap<&str, NodeIndex> =
            scope.steps.iter().map(|step| (&*step.name.text, uses.add_node(()))).collect();
        for (user, step) in scope.steps.iter().enumerate() {
            for reference in self.references(scope, step) {
                if let Some(&used) = reference.text().and_then(|text| index.get(owner(text))) {
                    uses.add_edge(NodeIndex::new(user), used, ());
                }
            }
        }
        // A setting may add a step, but one that nothing uses was meant to replace another.
        let written = &scope.recipe.steps;
        let shown =
            scope.recipe.outputs.iter().map(|output| &output.value).chain(&scope.recipe.metrics);
        for (added, Block { name, .. }) in scope.steps.iter().enumerate().skip(written.len()) {
            let is_shown =
                shown.clone().any(|reference| reference.text().map(owner) == Some(&name.text));
            if !is_shown
                && uses
                    .neighbors_directed(NodeIndex::new(added), petgraph::Incoming)
                    .next()
                    .is_none()
            {
                let message =
                    format!("there is no step `{name}` to replace, and nothing uses a new one");
                self.mistakes.note(
                    &name.span,
                    message,
                    did_you_mean(&name.text, written.iter().map(|step| &*step.name.text)),
                );
            }
        }
        uses
    }
}

/// The input or step in `name` or `name.port`.
fn owner(reference: &str) -> &str {
    reference.split_once('.').map_or(reference, |(name, _)| name)
}

fn variable(text: &str) -> Option<&str> {
    let name = text.strip_prefix('$')?;
    let is_name = name.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && name.chars().all(|c| c.is_alphanumeric() || "_-".contains(c));
    is_name.then_some(name)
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
