//! The walk over instances, their steps, and the recipes that steps include.

use super::configure::Configurer;
use super::draft::Draft;
use super::metrics::want_metrics;
use super::outputs::{port_names, want_outputs};
use super::repetition::{OWN_KEYS, Repetition, gather, repetitions};
use super::{dependencies, inputs, node_step};
use crate::plan::flow::{KnownPorts, Ports};
use crate::plan::graph::Instance;
use crate::plan::instances::Study;
use crate::plan::limit::Budget;
use crate::plan::request::Recorded;
use crate::plan::scope::Scope;
use crate::recipe::{Block, Mistake, Mistakes, Recipe, Shape, Shelf, Word, Yaml};
use std::collections::BTreeSet;
use std::sync::Arc;
use voxbake_core::node::Type;
use voxbake_core::{Registry, did_you_mean};

const MAX_INCLUDE_DEPTH: usize = 32;

pub(in crate::plan) struct Expanded {
    pub draft: Draft,
    pub instances: Vec<Instance>,
    pub warnings: Vec<String>,
    /// Where a record overruled what the recipe gives today.
    pub remarks: BTreeSet<String>,
}

struct Expander<'a> {
    registry: &'a Registry,
    /// Those that an input can have.
    types: Vec<Type>,
    shelf: &'a mut Shelf,
    mistakes: &'a mut Mistakes,
    configurer: Configurer<'a>,
    draft: Draft,
    budget: Budget,
    /// The recipes being expanded, outermost first.
    includes: Vec<Arc<Recipe>>,
}

/// From the instance `start` on, until a case ends with `room` entries or more.
pub(in crate::plan) fn expand(
    recipe: &Arc<Recipe>,
    (study, start, room): (&Study, usize, usize),
    registry: &Registry,
    recorded: &Recorded,
    shelf: &mut Shelf,
    mistakes: &mut Mistakes,
) -> Expanded {
    let (configurer, draft, includes) =
        (Configurer::new(recorded), Draft::default(), vec![recipe.clone()]);
    let (types, budget) = (registry.types(), study.budget);
    let mut expander =
        Expander { registry, types, shelf, mistakes, configurer, draft, budget, includes };
    let mut instances = Vec::new();
    for (index, (case, variant)) in study.pairs().skip(start).enumerate() {
        let is_full =
            index > 0 && expander.draft.entries.len() >= room && study.starts_a_case(index);
        if is_full || expander.has_given_up() {
            break;
        }
        instances.push(Study::instance(case, variant));
        (expander.draft.instance, expander.configurer.instance) =
            (index, Study::instance(case, variant));
        expander.mistakes.context =
            variant.place.iter().map(|at| (at.clone(), "with this variant".into())).collect();
        let mut scope = Scope::new(recipe, String::new());
        scope.apply_all(&study.settings(case, variant), expander.mistakes);
        expander.configurer.case_values =
            case.settings.iter().map(|own| own.value.span.clone()).collect();
        expander.expand(&mut scope);
        if !expander.has_given_up() {
            want_outputs(&scope, &mut expander.draft, expander.mistakes);
            want_metrics(&scope, &mut expander.draft, expander.mistakes);
        }
    }
    expander.mistakes.context.clear();
    let warnings = std::mem::take(&mut expander.draft.warnings).into_iter().collect();
    Expanded { draft: expander.draft, instances, warnings, remarks: expander.configurer.remarks }
}

impl<'a> Expander<'a> {
    /// Plans the scope's inputs, then its steps, each after those that it uses.
    fn expand(&mut self, scope: &mut Scope) {
        let count = scope.inputs.len() + scope.steps.len();
        if !self.budget.spend(count + 1, &scope.recipe.source.span(0..1), self.mistakes) {
            return;
        }
        scope.names.reserve(count);
        scope.names.extend(scope.steps.iter().map(|step| (step.name.text.clone(), None)));
        for index in 0..scope.inputs.len() {
            let ports = inputs::input(
                scope,
                &scope.inputs[index],
                &self.types,
                (self.shelf, &self.configurer.instance),
                &mut self.draft,
                self.mistakes,
            );
            scope.names.insert(scope.inputs[index].name.text.clone(), ports);
        }
        let references: Vec<_> =
            scope.steps.iter().map(|step| self.references(scope, step)).collect();
        for step in dependencies::in_order(scope, &references, self.mistakes) {
            if self.has_given_up() {
                return;
            }
            let ports = self.step(scope, &scope.steps[step]);
            scope.names.insert(scope.steps[step].name.text.clone(), ports);
        }
    }

    fn has_given_up(&self) -> bool {
        self.budget.is_exceeded() || self.mistakes.is_full()
    }

    fn step(&mut self, scope: &Scope, written: &Block) -> Ports {
        if written.broken {
            return None;
        }
        let repetitions = self.mistakes.take(repetitions(scope, written))?;
        if !self.budget.spend(repetitions.len() - 1, &written.name.span, self.mistakes) {
            return None;
        }
        let mut results = Vec::with_capacity(repetitions.len());
        for bindings in repetitions {
            let repetition = Repetition::new(scope, written, bindings, self.mistakes);
            let ports = self.run_once(scope, &repetition)?;
            results.push((repetition.bindings, ports));
        }
        match written.get("for_each") {
            Some(_) => Some(gather(&results)),
            None => results.pop().map(|(_, ports)| ports),
        }
    }

    /// Every name that the step's ports may use. Mistakes are left for [`Self::step`] to report.
    fn references(&mut self, scope: &Scope, step: &Block) -> Vec<Yaml> {
        let mut references = Vec::new();
        for bindings in repetitions(scope, step).unwrap_or_default() {
            let value = |key: &str| scope.substitute(step.get(key)?, &bindings).ok();
            let mut wired = Vec::new();
            if let Some(node) =
                value("node").and_then(|name| scope.node(self.registry, &name.word("").ok()?))
            {
                let ports =
                    node.inputs.iter().filter(|port| port.arity != voxbake_core::Arity::Files);
                wired.extend(ports.filter_map(|port| value(port.name)));
            } else if let Some(recipe) =
                value("recipe").and_then(|name| self.open(scope, step, &name))
            {
                wired.extend(recipe.inputs.iter().filter_map(|input| value(&input.name.text)));
            }
            for value in wired {
                match &value.shape {
                    Shape::Map(entries) => {
                        references.extend(entries.iter().map(|entry| entry.value.clone()))
                    }
                    _ => references.extend_from_slice(value.items()),
                }
            }
        }
        references
    }

    fn run_once(&mut self, scope: &Scope, repetition: &Repetition) -> Ports {
        let (step, name) = (&repetition.step, &repetition.written.name);
        match (step.get("node"), step.get("recipe")) {
            (Some(node), None) => {
                let word = self.mistakes.take(node.word("a node"))?;
                let node =
                    scope.node(self.registry, &word).ok_or_else(|| self.unknown_node(scope, &word));
                let node = self.mistakes.take(node)?;
                node_step::add(
                    scope,
                    repetition,
                    node,
                    &mut self.configurer,
                    &mut self.draft,
                    self.mistakes,
                )
            }
            (None, Some(recipe)) => {
                let recipe = self.open(scope, step, recipe)?;
                self.include(scope, repetition, recipe)
            }
            (None, None) if step.entries.len() < repetition.written.entries.len() => None,
            _ => {
                let message = format!("the step `{name}` needs exactly one of `node` and `recipe`");
                self.mistakes.note(&name.span, message, "`voxbake nodes` lists the nodes");
                None
            }
        }
    }

    fn unknown_node(&self, scope: &Scope, name: &Word) -> Mistake {
        let edition = name.span.source.edition.get().copied().unwrap_or(scope.recipe.edition);
        let hint = if let Some(other) = self.registry.latest(&name.text) {
            format!("that is edition {}'s name; write `{}`", other.edition, other.plain_name)
        } else if self.shelf.bundled(&name.text).is_some() {
            format!("that is a recipe: write `recipe: {name}`")
        } else if let Some(node) = self.registry.meant_by(edition, &name.text).first() {
            format!("did you mean `{}`?", node.name)
        } else {
            did_you_mean(&name.text, self.registry.nodes(edition).map(|node| node.name))
        };
        Mistake::new(&name.span, format!("unknown node `{name}`"), hint)
    }

    fn open(&mut self, scope: &Scope, step: &Block, name: &Yaml) -> Option<Arc<Recipe>> {
        let name = self.mistakes.take(name.word("a recipe"))?;
        self.mistakes.context.push((step.name.span.clone(), "included by this step".into()));
        let recipe = self.shelf.open(&name, Some(scope.recipe), self.mistakes);
        self.mistakes.context.pop();
        recipe
    }

    fn include(&mut self, scope: &Scope, repetition: &Repetition, recipe: Arc<Recipe>) -> Ports {
        let Repetition { step, bindings, label, .. } = repetition;
        self.mistakes.take(self.check_includable(&recipe, step))?;
        let (mut inner, mut settings) = (Scope::new(&recipe, format!("{label}.")), Vec::new());
        for entry in step.entries.iter().filter(|entry| !OWN_KEYS.contains(&&*entry.key.text)) {
            if !recipe.inputs.iter().any(|input| input.name.text == entry.key.text) {
                settings.push(entry);
            } else if !entry.value.is_null() {
                let flow = scope.resolve(&entry.value, self.mistakes).narrowed(bindings);
                inner.wired.insert(
                    entry.key.text.clone(),
                    (self.mistakes.take(entry.value.word("an input or a step"))?, flow),
                );
            }
        }
        inner.apply_all(&settings, self.mistakes);
        self.mistakes.context.push((step.name.span.clone(), "included by this step".into()));
        self.includes.push(recipe.clone());
        self.expand(&mut inner);
        let mut ports = KnownPorts::new();
        let names = port_names(recipe.outputs.iter().map(|output| &*output.key.text));
        for (output, name) in recipe.outputs.iter().zip(names) {
            ports.push((name.into(), inner.output_flow(output, self.mistakes)));
        }
        self.includes.pop();
        self.mistakes.context.pop();
        Some(ports).filter(|_| !self.has_given_up())
    }

    fn check_includable(&self, recipe: &Recipe, step: &Block) -> Result<(), Mistake> {
        let at = step.get("recipe").map_or(&step.name.span, |name| &name.span);
        if let Some(first) = self.includes.iter().position(|outer| outer.key == recipe.key) {
            let chain: Vec<&str> = self.includes[first..]
                .iter()
                .map(|outer| &*outer.key)
                .chain([&*recipe.key])
                .collect();
            let message = format!("a recipe includes itself: {}", chain.join(" -> "));
            return Err(Mistake::new(
                at,
                message,
                "move the steps that they share into a recipe of their own",
            ));
        }
        if self.includes.len() > MAX_INCLUDE_DEPTH {
            let message = format!("recipes include each other more than {MAX_INCLUDE_DEPTH} deep");
            return Err(Mistake::new(at, message, "flatten them"));
        }
        if recipe.cases.is_some() || !recipe.variants.is_empty() || !recipe.sweep.is_empty() {
            let message = format!(
                "`{}` has cases, variants or a sweep, so it cannot be a step",
                recipe.name()
            );
            return Err(Mistake::new(at, message, "keep those keys in the outermost recipe"));
        }
        Ok(())
    }
}
