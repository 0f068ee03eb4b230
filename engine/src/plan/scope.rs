//! One use of one recipe: its names, its `$parameters`, and the order of its steps.

use super::flow::{Bindings, Flow, Ports, pick, value_of};
use crate::recipe::{Block, Entry, Mistake, Recipe, Shape, Style, Word, Yaml};
use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;
use voxbake_core::Registry;
use voxbake_core::did_you_mean;
use voxbake_core::node::Declaration;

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
    pub names: HashMap<Arc<str>, Ports>,
    pub place: Place,
}

/// Where in the study a recipe is used.
#[derive(Clone, Default)]
pub(super) struct Place {
    /// The one that its entries belong to.
    pub instance: usize,
    /// Its case, in the cohort.
    pub member: usize,
    /// Whether that case stands for a whole group.
    pub is_shared: bool,
    /// The `within` of the step that includes it.
    pub within: Option<Word>,
    /// Whether a step that includes it says `skip_failed`.
    pub skips_failed: bool,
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
            place: Place::default(),
        }
    }

    /// A node's name means what it does in the file that it is written in. A setting or a case table has
    /// no edition, so there it means what it does in the recipe that it changes, or last did.
    pub fn node<'r>(&self, registry: &'r Registry, name: &Word) -> Option<&'r Arc<Declaration>> {
        match name.span.source.edition.get() {
            Some(&edition) => registry.node(edition, &name.text),
            None => registry
                .node(self.recipe.edition, &name.text)
                .or_else(|| registry.latest(&name.text)),
        }
    }

    /// What `name`, `step.port` or `step[item]` stands for.
    pub fn resolve(&self, reference: &Word) -> Result<Flow, Mistake> {
        let name = owner(&reference.text);
        let Some(ports) = self.names.get(name) else {
            let names = self.inputs.iter().chain(&*self.steps).map(|block| &*block.name.text);
            let hint = match self.params.contains_key(name) {
                true => format!("`{name}` is a parameter; a port takes an input or a step"),
                false => did_you_mean(name, names),
            };
            return Err(Mistake::new(
                &reference.span,
                format!("there is no input or step `{name}`"),
                hint,
            ));
        };
        pick(ports, reference)
    }

    /// Replaces each `$name` by its value. `$$` stands for a dollar sign.
    pub fn substitute(&self, value: &Yaml, bindings: &Bindings) -> Result<Yaml, Mistake> {
        let shape = match &value.shape {
            Shape::Scalar(text, _) if text.starts_with("$$") => {
                Shape::Scalar(text[1..].into(), Style::Quoted)
            }
            Shape::Scalar(text, _) => {
                return variable(text)
                    .map_or_else(|| Ok(value.clone()), |name| self.lookup(name, value, bindings));
            }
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
        match value_of(name, bindings).map(Some).or(self.params.get(name).map(Option::as_ref)) {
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

/// The input or step in `name`, `name.port` or `name[item]`.
pub(super) fn owner(reference: &str) -> &str {
    reference.split(['.', '[']).next().unwrap_or(reference)
}

fn variable(text: &str) -> Option<&str> {
    let name = text.strip_prefix('$')?;
    let is_name = name.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && name.chars().all(|c| c.is_alphanumeric() || "_-".contains(c));
    is_name.then_some(name)
}
