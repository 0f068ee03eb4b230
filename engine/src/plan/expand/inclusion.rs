//! A step that is a recipe: what it is given, and what it gives.

use super::outputs::port_names;
use super::repetition::Repetition;
use super::table_params;
use super::view::{Outlook, Team, View};
use crate::plan::flow::{Flow, KnownPorts};
use crate::plan::scope::{Place, Scope};
use crate::plan::step_keys::{OWN_KEYS, RECIPE_KEYS};
use crate::recipe::{Block, Entry, Mistakes, Recipe, Span, Word};
use std::collections::HashMap;
use std::sync::Arc;

pub(super) struct Inclusion {
    pub recipe: Arc<Recipe>,
    pub label: String,
    /// The step's name.
    pub at: Span,
    place: Place,
    is_optional: bool,
    settings: Vec<Entry>,
    wired: HashMap<Arc<str>, (Word, Flow)>,
    /// The tables that its settings take numbers from, under names that no step can have.
    tables: Vec<(Arc<str>, Flow)>,
}

impl Inclusion {
    pub fn new(
        view: View,
        repetition: &Repetition,
        recipe: Arc<Recipe>,
        mut place: Place,
        mistakes: &mut Mistakes,
    ) -> Option<Self> {
        let Repetition { step, bindings, label, .. } = repetition;
        let (mut settings, mut wired, mut tables) = (recipe.baseline(), HashMap::new(), Vec::new());
        let mut says = |key: &str| {
            !recipe.has_name(key) && mistakes.take(step.flag(key)).flatten() == Some(true)
        };
        let is_optional = says("optional");
        place.skips_failed |= says("skip_failed");
        let is_own = |key: &str| {
            OWN_KEYS.contains(&key) || RECIPE_KEYS.contains(&key) && !recipe.has_name(key)
        };
        for Entry { key, value } in step.entries.iter().filter(|entry| !is_own(&entry.key.text)) {
            if recipe.input(&key.text).is_none() {
                let mut hand_in = |table: &Word, flow: Flow| {
                    let name: Arc<str> =
                        format!("$ {}", table.text.replace(['.', '['], " ")).into();
                    tables.push((name.clone(), flow));
                    name
                };
                // A key with a dot is the inner recipe's own, and so are the names in its value.
                let value = match key.text.contains('.') {
                    true => value.clone(),
                    false => table_params::handed_in(view, value, bindings, &mut hand_in),
                };
                settings.push(Entry { key: key.clone(), value });
            } else if !value.is_null() {
                let flow = view.resolve(value, bindings, mistakes).narrowed(bindings);
                wired.insert(
                    key.text.clone(),
                    (mistakes.take(value.word("an input or a step"))?, flow),
                );
            }
        }
        Some(Self {
            recipe,
            label: label.clone(),
            at: step.name.span.clone(),
            place,
            is_optional,
            settings,
            wired,
            tables,
        })
    }

    /// Its ports, if it says `optional: true` and an input that it requires has no value.
    pub fn skipped_ports(&self) -> Option<KnownPorts> {
        let lacks = |input: &Block| {
            !input.is_optional()
                && matches!(
                    self.wired.get(&input.name.text),
                    Some((_, Flow::Absent | Flow::Skipped))
                )
        };
        let names = || port_names(self.recipe.outputs.iter().map(|output| &*output.key.text));
        (self.is_optional && self.recipe.inputs.iter().any(lacks))
            .then(|| names().into_iter().map(|name| (name.into(), Flow::Skipped)).collect())
    }

    pub fn scope(&self, mistakes: &mut Mistakes) -> Scope<'_> {
        let mut scope = Scope::new(&self.recipe, format!("{}.", self.label));
        (scope.wired, scope.place) = (self.wired.clone(), self.place.clone());
        let table = |(name, flow): &(Arc<str>, Flow)| {
            (name.clone(), Some(vec![("table".into(), flow.clone())]))
        };
        scope.names.extend(self.tables.iter().map(table));
        scope.apply_all(&Vec::from_iter(&self.settings), mistakes);
        scope
    }

    /// One for each of the recipe's output files.
    pub fn ports(team: &Team, scope: &Scope, mistakes: &mut Mistakes) -> KnownPorts {
        let (outputs, outlook) = (&scope.recipe.outputs, Outlook::of(scope));
        let names = port_names(outputs.iter().map(|output| &*output.key.text));
        let view = View { team, scope, outlook: &outlook };
        names
            .into_iter()
            .zip(outputs)
            .map(|(name, output)| (name.into(), view.output(output, mistakes)))
            .collect()
    }
}
