//! Whether a setting reaches anything, in a recipe as one variant leaves it.

use crate::plan::scope::{Scope, owner};
use crate::plan::step_keys::takes_key;
use crate::recipe::{Block, Entry, Mistakes, Recipe, Shape, Shelf, Yaml};
use std::collections::HashSet;
use voxbake_core::Registry;

/// Recipes that include each other are refused later.
const DEEPEST: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Reach {
    /// The step has no such key, or is not there.
    Unknown,
    /// No step uses the parameter.
    Unused,
    /// Only steps that no output or metric needs.
    Idle,
    Result,
}

pub(in crate::plan) struct Surveyor<'a> {
    pub registry: &'a Registry,
    pub shelf: &'a mut Shelf,
}

impl Surveyor<'_> {
    /// Of each of `keys`. Mistakes are left for the planning to report, so what is unsound counts as reached.
    pub(super) fn reaches(
        &mut self,
        recipe: &Recipe,
        settings: &[&Entry],
        keys: &[&str],
    ) -> Vec<Reach> {
        let mut scope = Scope::new(recipe, String::new());
        scope.apply_all(settings, &mut Mistakes::default());
        let needed = needed_names(&scope);
        keys.iter().map(|key| self.reach(&scope, &needed, key, 0)).collect()
    }

    fn reach(&mut self, scope: &Scope, needed: &HashSet<String>, key: &str, depth: usize) -> Reach {
        let (name, rest) =
            key.split_once('.').map_or((key, None), |(name, rest)| (name, Some(rest)));
        let if_needed =
            |name: &str| if needed.contains(name) { Reach::Result } else { Reach::Idle };
        if scope.inputs.iter().any(|input| &*input.name.text == name) {
            return if_needed(name);
        }
        match (scope.steps.iter().find(|step| &*step.name.text == name), rest) {
            (Some(step), Some(rest)) => self.within(scope, step, rest, depth).min(if_needed(name)),
            (None, Some(_)) => Reach::Unknown,
            (_, None) if scope.params.contains_key(name) => {
                let variable = format!("${name}");
                let uses = |value: &Yaml| words(value).contains(&&*variable);
                let blocks = scope.inputs.iter().chain(&*scope.steps);
                let users =
                    blocks.filter(|block| block.entries.iter().any(|entry| uses(&entry.value)));
                let of_results = results(scope.recipe).any(uses).then_some(Reach::Result);
                users
                    .map(|user| if_needed(&user.name.text))
                    .chain(of_results)
                    .max()
                    .unwrap_or(Reach::Unused)
            }
            (_, None) => Reach::Result,
        }
    }

    fn within(&mut self, scope: &Scope, step: &Block, key: &str, depth: usize) -> Reach {
        let named = |by: &str| scope.substitute(step.get(by)?, &Vec::new()).ok()?.word("").ok();
        if let Some(node) = named("node").and_then(|name| scope.node(self.registry, &name)) {
            return if takes_key(Some(node), owner(key)) { Reach::Result } else { Reach::Unknown };
        }
        let name = named("recipe").filter(|_| depth < DEEPEST && !takes_key(None, key));
        let Some(recipe) = name.and_then(|name| self.shelf.peek(&name, scope.recipe)) else {
            return Reach::Result;
        };
        let mut inner = Scope::new(&recipe, String::new());
        let baseline = recipe.baseline();
        inner.apply_all(
            &Vec::from_iter(baseline.iter().chain(&step.entries)),
            &mut Mistakes::default(),
        );
        let is_known = recipe.input(key).is_some()
            || inner.params.contains_key(key)
            || step.entry(key).is_some_and(|entry| entry.replaces_a_step())
            || inner.steps.iter().any(|step| *step.name.text == *owner(key))
            || key.contains('.');
        if is_known {
            self.reach(&inner, &needed_names(&inner), key, depth + 1)
        } else {
            Reach::Unknown
        }
    }
}

fn results(recipe: &Recipe) -> impl Iterator<Item = &Yaml> {
    let outputs = recipe.outputs.iter().map(|output| &output.value);
    outputs.chain(recipe.metrics.iter().map(|metric| &metric.reference))
}

/// Every word that the results rest on. Some are no names, which does no harm.
fn needed_names(scope: &Scope) -> HashSet<String> {
    let (mut needed, mut open) = (HashSet::new(), results(scope.recipe).collect::<Vec<_>>());
    while let Some(value) = open.pop() {
        // The second part counts too, as in `cases.scan`.
        let names = words(value).into_iter().flat_map(|word| word.split('.').take(2).map(owner));
        for word in names.filter(|word| needed.insert(word.to_string())) {
            open.extend(word.strip_prefix('$').and_then(|name| scope.params.get(name)?.as_ref()));
            let step = scope.steps.iter().find(|step| &*step.name.text == word);
            open.extend(step.into_iter().flat_map(|step| &step.entries).map(|entry| &entry.value));
        }
    }
    needed
}

fn words(value: &Yaml) -> Vec<&str> {
    match &value.shape {
        Shape::Scalar(text, _) => vec![text],
        Shape::List(items) => items.iter().flat_map(words).collect(),
        Shape::Map(entries) => entries.iter().flat_map(|entry| words(&entry.value)).collect(),
    }
}
