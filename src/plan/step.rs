//! One step: its repetitions, and for each the node or recipe that it runs.

use super::Job;
use super::flow::{Bindings, Flow, KnownPorts, Ports, Wire, suffix};
use super::outputs::port_name;
use super::planner::{MAX_STEPS, Planner};
use super::scope::Scope;
use crate::recipe::{Block, Entry, Mistake, Recipe, Shape, Yaml, check_keys};
use std::collections::HashSet;
use std::sync::Arc;
use voxbake_core::{NodeType, Output, did_you_mean};

const MAX_INCLUDE_DEPTH: usize = 32;
const OWN_KEYS: [&str; 4] = ["node", "recipe", "for_each", "about"];

/// One repetition of a step, with its `$names` replaced.
pub(super) struct Repetition<'a> {
    pub written: &'a Block,
    /// Lacks the entries that could not be substituted.
    pub step: Block,
    pub bindings: Bindings,
    pub label: String,
}

impl Planner<'_> {
    pub fn step(&mut self, scope: &Scope, written: &Block) -> Ports {
        if written.broken {
            return None;
        }
        let repetitions = self.mistakes.take(repetitions(scope, written))?;
        if !self.spend(repetitions.len() - 1, &written.name.span) {
            return None;
        }
        let mut results = Vec::with_capacity(repetitions.len());
        for bindings in repetitions {
            let mut step = written.clone();
            step.entries.retain_mut(|entry| {
                matches!(&*entry.key.text, "for_each" | "about")
                    || self
                        .mistakes
                        .take(scope.substitute(&entry.value, &bindings))
                        .map(|value| entry.value = value)
                        .is_some()
            });
            let label = format!("{}{}{}", scope.prefix, written.name, suffix(&bindings));
            let repetition = Repetition { written, step, bindings, label };
            let ports = self.run_once(scope, &repetition)?;
            results.push((repetition.bindings, ports));
        }
        if written.get("for_each").is_none() {
            results.pop().map(|(_, ports)| ports)
        } else {
            Some(gather(&results))
        }
    }

    /// Every name that the step's ports may use. Mistakes are left for [`Self::step`] to report.
    pub fn references(&mut self, scope: &Scope, step: &Block) -> Vec<Yaml> {
        let mut references = Vec::new();
        for bindings in repetitions(scope, step).unwrap_or_default() {
            let value = |key: &str| scope.substitute(step.get(key)?, &bindings).ok();
            let mut wired = Vec::new();
            if let Some(node) = value("node").and_then(|name| self.registry.get(name.text()?)) {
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
                let node = self.registry.get(&word.text).ok_or_else(|| {
                    let hint = match crate::recipe::bundled::text(&word.text) {
                        Some(_) => format!("that is a recipe: write `recipe: {word}`"),
                        None => did_you_mean(&word.text, self.registry.names()),
                    };
                    Mistake::new(&word.span, format!("unknown node `{word}`"), hint)
                });
                let node = self.mistakes.take(node)?;
                self.node(scope, repetition, node)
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

    fn node(&mut self, scope: &Scope, repetition: &Repetition, node: &Arc<NodeType>) -> Ports {
        let Repetition { written, step, label, .. } = repetition;
        let params =
            node.schema()["properties"].as_object().into_iter().flat_map(|params| params.keys());
        let known: Vec<&str> = node
            .inputs
            .iter()
            .map(|port| port.name)
            .chain(params.map(String::as_str))
            .chain(OWN_KEYS)
            .collect();
        let keys_known = step.entries.iter().all(|entry| known.contains(&&*entry.key.text));
        if !keys_known {
            check_keys(
                &step.entries,
                &known,
                &format!("a `{}` step", node.name),
                &mut self.mistakes,
            );
        }
        let wired = self.wire_ports(scope, repetition, node);
        let configured = self.configure(node, repetition, &scope.recipe.params);
        let ports = |outputs: &[Output], wire: &dyn Fn(usize, &Output) -> Wire| {
            let port = |(index, output): (usize, &Output)| {
                (output.name.as_ref().into(), Flow::One(wire(index, output)))
            };
            Some(outputs.iter().enumerate().map(port).collect())
        };
        let complete = keys_known && step.entries.len() == written.entries.len();
        let (Some(wired), Some(configured), true) = (wired, &configured, complete) else {
            let outputs =
                configured.as_ref().map_or(node.outputs, |configured| &configured.outputs);
            return ports(outputs, &|_, output| Wire::only_type(output.value_type))
                .filter(|_| !outputs.is_empty());
        };
        let port_names: Vec<&str> = wired.iter().map(|(port, _)| &**port).collect();
        if let Err(wrong) = configured.operation.check(&port_names) {
            let at = written.entry(wrong.key).map_or(&written.name.span, |entry| &entry.key.span);
            self.mistakes.add(Mistake::at(at, wrong.error));
        }
        for warning in super::scripts::unlisted(node, &*configured.operation, step) {
            if !self.warnings.contains(&warning) {
                self.warnings.push(warning);
            }
        }
        let main = configured.operation.main_output(&port_names);
        let entry = self.add(label.clone(), configured.identity.clone(), wired, || {
            Job::Step(configured.clone())
        });
        let mut ports: KnownPorts = ports(&configured.outputs, &|index, output| {
            self.wire(entry, index, output.value_type)
        })?;
        if let Some(start) = ports.get_mut(..=main) {
            start.rotate_right(1);
        }
        Some(ports)
    }

    fn open(&mut self, scope: &Scope, step: &Block, name: &Yaml) -> Option<Arc<Recipe>> {
        let name = self.mistakes.take(name.word("a recipe"))?;
        self.mistakes.context.push((step.name.span.clone(), "included by this step".into()));
        let recipe = self.shelf.open(&name, Some(scope.recipe), &mut self.mistakes);
        self.mistakes.context.pop();
        recipe
    }

    fn include(&mut self, scope: &Scope, repetition: &Repetition, recipe: Arc<Recipe>) -> Ports {
        let Repetition { step, bindings, label, .. } = repetition;
        self.mistakes.take(self.check_includable(&recipe, step))?;
        let mut inner = Scope::new(&recipe, format!("{label}."));
        for entry in step.entries.iter().filter(|entry| !OWN_KEYS.contains(&&*entry.key.text)) {
            if !recipe.inputs.iter().any(|input| input.name.text == entry.key.text) {
                inner.apply(entry, &mut self.mistakes);
            } else if !entry.value.is_null() {
                let flow = scope.resolve(&entry.value, &mut self.mistakes).narrowed(bindings);
                inner.wired.insert(
                    entry.key.text.clone(),
                    (self.mistakes.take(entry.value.word("an input or a step"))?, flow),
                );
            }
        }
        self.mistakes.context.push((step.name.span.clone(), "included by this step".into()));
        self.includes.push(recipe.clone());
        self.expand(&mut inner);
        let mut ports = KnownPorts::new();
        for output in recipe.outputs.iter() {
            let mut name = port_name(&output.key.text);
            if ports.iter().any(|(taken, _)| **taken == name) {
                name += &voxbake_formats::split_extension(&output.key.text).1.replace('.', "_");
            }
            ports.push((name.into(), inner.output_flow(output, &mut self.mistakes)));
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

/// Every combination of the `for_each` values: one with no bindings for a plain step.
fn repetitions(scope: &Scope, step: &Block) -> Result<Vec<Bindings>, Mistake> {
    let mut all = vec![Vec::new()];
    let Some(for_each) = step.get("for_each") else { return Ok(all) };
    let for_each = scope.substitute(for_each, &Vec::new())?;
    let variables = for_each.entries("`for_each`", "{label: [2, 3, 4]}")?;
    let count = variables
        .iter()
        .fold(1usize, |count, variable| count.saturating_mul(variable.value.items().len()));
    if variables.is_empty() || !(1..=MAX_STEPS).contains(&count) {
        let message = "`for_each` must repeat a step from 1 to 1,000,000 times";
        return Err(Mistake::new(&for_each.span, message, "write it like `{label: [2, 3, 4]}`"));
    }
    for Entry { key, value } in variables {
        let mut seen = HashSet::new();
        if let Some(twice) = value.items().iter().find(|item| !seen.insert(item.spelled())) {
            return Err(Mistake::new(
                &twice.span,
                format!("`{}` is listed twice", twice.spelled()),
                "remove one",
            ));
        }
        let extended = |bindings: &Bindings, item: &Yaml| {
            [&bindings[..], &[(key.text.clone(), item.clone())]].concat()
        };
        all = all
            .iter()
            .flat_map(|bindings| value.items().iter().map(|item| extended(bindings, item)))
            .collect();
    }
    Ok(all)
}

/// Makes each port a list over the repetitions.
fn gather(results: &[(Bindings, KnownPorts)]) -> KnownPorts {
    let list = |port: usize| {
        let mut items = Vec::new();
        for (bindings, ports) in results {
            match ports.get(port).map(|(_, flow)| flow) {
                Some(Flow::One(wire)) => items.push((bindings.clone(), *wire)),
                Some(Flow::List(inner)) => items
                    .extend(inner.iter().map(|(own, wire)| ([&bindings[..], own].concat(), *wire))),
                Some(Flow::Absent) | None => {}
                Some(Flow::Broken) => return Flow::Broken,
            }
        }
        if items.is_empty() { Flow::Absent } else { Flow::List(items.into()) }
    };
    results[0].1.iter().enumerate().map(|(port, (name, _))| (name.clone(), list(port))).collect()
}
