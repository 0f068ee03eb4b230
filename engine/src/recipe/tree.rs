//! A recipe's sections, as they were written.

use super::{Entry, Library, ListedMetric, Mistake, Source, Word, Yaml};
use std::sync::Arc;
use voxbake_core::did_you_mean;
use voxbake_core::node::Edition;

pub(crate) struct Recipe {
    pub source: Arc<Source>,
    /// What `run.json` files its text under.
    pub key: String,
    pub edition: Edition,
    pub about: String,
    pub inputs: Vec<Block>,
    pub params: Vec<Param>,
    pub steps: Vec<Block>,
    pub outputs: Vec<Entry>,
    pub cases: Option<Yaml>,
    pub variants: Vec<Block>,
    pub sweep: Vec<Entry>,
    pub metrics: Vec<ListedMetric>,
    pub group_by: Option<Yaml>,
    pub folds: Option<Yaml>,
    /// The metric by which swept values are chosen.
    pub tune: Option<Word>,
    pub review: Option<Yaml>,
    pub libraries: Vec<Library>,
}

/// A named map: an input, a step or a variant.
#[derive(Clone)]
pub(crate) struct Block {
    pub name: Word,
    pub entries: Vec<Entry>,
    /// Its text was not a map, which has been reported.
    pub broken: bool,
}

pub(crate) struct Param {
    pub name: Word,
    pub default: Option<Yaml>,
}

impl Recipe {
    /// Whether an input, a parameter or a step has it.
    pub fn has_name(&self, name: &str) -> bool {
        let blocks = self.inputs.iter().chain(&self.steps).map(|block| &block.name);
        blocks.chain(self.params.iter().map(|param| &param.name)).any(|own| *own.text == *name)
    }

    /// The settings of its first variant, at the first point of its sweep.
    pub fn baseline(&self) -> Vec<Entry> {
        let first = |Entry { key, value }: &Entry| {
            Some(Entry { key: key.clone(), value: value.items().first()?.clone() })
        };
        let of_variant =
            self.variants.first().into_iter().flat_map(|variant| variant.entries.clone());
        of_variant.chain(self.sweep.iter().filter_map(first)).collect()
    }

    pub fn input(&self, name: &str) -> Option<&Block> {
        self.inputs.iter().find(|input| &*input.name.text == name)
    }
}

pub(crate) fn input_named<'a>(inputs: &'a [Block], name: &Word) -> Result<&'a Block, Mistake> {
    inputs.iter().find(|input| input.name.text == name.text).ok_or_else(|| {
        let hint = did_you_mean(&name.text, inputs.iter().map(|input| &*input.name.text));
        Mistake::new(&name.span, format!("there is no input `{name}`"), hint)
    })
}

impl Block {
    /// For an input.
    pub fn is_optional(&self) -> bool {
        self.get("optional").and_then(Yaml::boolean) == Some(true)
    }

    /// A key that is true or false, if it is given.
    pub fn flag(&self, key: &str) -> Result<Option<bool>, Mistake> {
        let truth = |value: &Yaml| {
            value.boolean().ok_or_else(|| {
                let hint = format!("write `{key}: true` or `{key}: false`");
                Mistake::new(&value.span, format!("`{key}` must be true or false"), hint)
            })
        };
        self.get(key).map(truth).transpose()
    }

    pub fn entry(&self, key: &str) -> Option<&Entry> {
        self.entries.iter().find(|entry| &*entry.key.text == key)
    }

    /// A null counts as not given.
    pub fn get(&self, key: &str) -> Option<&Yaml> {
        self.entry(key).map(|entry| &entry.value).filter(|value| !value.is_null())
    }

    pub fn set(&mut self, entry: Entry) {
        self.entries.retain(|old| old.key.text != entry.key.text);
        self.entries.push(entry);
    }
}
