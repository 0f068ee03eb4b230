//! What a step refers to, which is found before any step is planned. Mistakes are left for the planning.

use super::repetition::{case_variables, repetitions};
use super::table_params;
use super::view::Outlook;
use crate::plan::scope::{Scope, owner};
use crate::plan::step_keys::WITHIN;
use crate::recipe::{Block, Recipe, Shape, Style, Yaml};
use std::sync::Arc;
use voxbake_core::{Arity, Registry};

#[derive(Default)]
pub(super) struct Uses {
    /// At its ports, and in parameters that come from a table.
    pub references: Vec<Yaml>,
    pub outlook: Outlook,
    /// Whether it has the key `within`, and that is not its node's or recipe's own.
    pub says_within: bool,
    pub is_recipe: bool,
}

impl Uses {
    /// `open` gives the recipe of a name.
    pub fn of(
        scope: &Scope,
        step: &Block,
        registry: &Registry,
        open: &mut dyn FnMut(&Yaml) -> Option<Arc<Recipe>>,
    ) -> Self {
        let mut uses = Self { says_within: step.get(WITHIN).is_some(), ..Self::default() };
        // Every case's repetition uses the same names.
        let any_case = |_, at: &_| Ok(vec![Yaml::scalar("", Style::Quoted, Clone::clone(at))]);
        for bindings in repetitions(scope, step, &any_case).unwrap_or_default() {
            let value = |key: &str| scope.substitute(step.get(key)?, &bindings).ok();
            let mut wired = Vec::new();
            if let Some(node) =
                value("node").and_then(|name| scope.node(registry, &name.word("").ok()?))
            {
                let ports = node.inputs.iter().filter(|port| port.arity != Arity::Files);
                wired.extend(ports.filter_map(|port| value(port.name)));
                uses.says_within &= !node.has_key(WITHIN);
            } else if let Some(recipe) = value("recipe").and_then(|name| open(&name)) {
                wired.extend(recipe.inputs.iter().filter_map(|input| value(&input.name.text)));
                uses.says_within &= !recipe.has_name(WITHIN);
                uses.is_recipe = true;
            }
            for value in wired {
                match &value.shape {
                    Shape::Map(entries) => uses
                        .references
                        .extend(entries.iter().flat_map(|entry| entry.value.items()).cloned()),
                    _ => uses.references.extend_from_slice(value.items()),
                }
            }
            for entry in step.entries.iter().filter(|entry| &*entry.key.text != "for_each") {
                value(&entry.key.text)
                    .iter()
                    .for_each(|own| table_params::tables_in(own, &mut uses.references));
            }
        }
        let within = step.get(WITHIN).filter(|_| uses.says_within);
        let within =
            within.and_then(|name| scope.substitute(name, &Vec::new()).ok()?.word("").ok());
        uses.outlook = Outlook {
            within: within.or_else(|| scope.place.within.clone()),
            variables: case_variables(scope, step),
        };
        uses
    }

    /// The inputs and steps, each with whether it is other cases'.
    pub fn names<'a>(&'a self, scope: &'a Scope) -> impl Iterator<Item = (&'a str, bool)> {
        self.references.iter().filter_map(Yaml::text).map(|text| {
            match self.outlook.abroad(scope, text) {
                Some(abroad) => (owner(abroad.rest), true),
                None => (owner(text), false),
            }
        })
    }
}
