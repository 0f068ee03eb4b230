//! Changes to a recipe. `--set`, cases, variants, sweeps and a sub-recipe's keys all work alike.

use super::Request;
use super::scope::Scope;
use crate::recipe::{Block, Entry, Mistakes, Shape, Source, Span, Style, Word, Yaml, check_name};
use voxbake_core::did_you_mean;

const FLAG: &str = "--set";

/// Whether this was given on the command line, and is not a record's.
pub(super) fn is_new(place: &Span) -> bool {
    place.source.name == FLAG
}

/// The first `recorded` of them come from a record.
pub(super) fn from_arguments(
    request: &Request,
    recorded: usize,
    mistakes: &mut Mistakes,
) -> Vec<Entry> {
    let setting = |(at, argument): (usize, &String)| {
        let source = Source::new(
            if at < recorded { "run.json" } else { FLAG },
            &**argument,
            &request.folder,
        );
        let Some((name, value)) = argument.split_once('=').filter(|(_, value)| !value.is_empty())
        else {
            mistakes.note(&source.whole(), "this setting has no value", "write `--set NAME=VALUE`");
            return None;
        };
        Some(Entry {
            key: Word { text: name.trim().into(), span: source.span(0..name.len()) },
            value: Yaml::scalar(
                value,
                Style::Unparsed,
                source.span(name.len() + 1..argument.len()),
            ),
        })
    };
    request.set.iter().enumerate().filter_map(setting).collect()
}

impl Entry {
    /// Whether it is a setting that gives a whole step.
    pub(super) fn replaces_a_step(&self) -> bool {
        let is_step = |value: &Yaml| match &value.shape {
            Shape::Map(entries) => {
                entries.iter().any(|own| ["node", "recipe"].contains(&&*own.key.text))
            }
            _ => false,
        };
        self.value.text().is_none_or(|text| text.contains(':'))
            && is_step(&self.value.parsed(&mut Mistakes::default()))
    }
}

impl Scope<'_> {
    /// Each overrides those before it. Whole steps come first, so that a key reaches the step that runs.
    pub fn apply_all(&mut self, settings: &[&Entry], mistakes: &mut Mistakes) {
        let is_whole =
            |setting: &&Entry| setting.replaces_a_step() && !setting.key.text.contains('.');
        let (steps, keys): (Vec<&Entry>, Vec<&Entry>) =
            settings.iter().copied().partition(is_whole);
        steps.into_iter().chain(keys).for_each(|setting| self.apply(setting, mistakes));
    }

    fn apply(&mut self, setting: &Entry, mistakes: &mut Mistakes) {
        let Entry { key, value } = setting;
        let (name, rest) =
            key.text.split_once('.').map_or((&*key.text, None), |(a, b)| (a, Some(b)));
        let inner = |text: &str, value: Yaml| Entry { key: key.part(text), value };
        if let Some(input) = self.inputs.iter_mut().find(|input| &*input.name.text == name) {
            match (rest, &value.shape) {
                (None, Shape::Map(entries)) => {
                    entries.iter().for_each(|entry| input.set(entry.clone()))
                }
                (None | Some("file"), _) => input.set(inner("file", value.clone())),
                (Some(option), _) => input.set(inner(option, value.parsed(mistakes))),
            }
            return;
        }
        let step = self.steps.iter().position(|step| &*step.name.text == name);
        if let (Some(step), Some(rest)) = (step, rest) {
            // A sub-recipe's key may be a path, so it is left for that recipe to read.
            let deferred = self.steps[step].get("recipe").is_some() && rest.contains('.');
            let value = if deferred { value.clone() } else { value.parsed(mistakes) };
            let step = &mut self.steps.to_mut()[step];
            return step.set(match rest.split_once('.').filter(|_| !deferred) {
                Some((map, key)) => inner(map, with_entry(step.get(map), inner(key, value))),
                None => inner(rest, value),
            });
        }
        let value = value.parsed(mistakes);
        let entries = if let Shape::Map(entries) = &value.shape { Some(entries) } else { None };
        let whole_step = entries
            .map(|entries| Block { name: key.clone(), entries: entries.to_vec(), broken: false })
            .filter(|block| rest.is_none() && block.get("node").or(block.get("recipe")).is_some());
        match (whole_step, step, entries) {
            (Some(block), Some(step), _) => self.steps.to_mut()[step] = block,
            (Some(block), None, _) => {
                mistakes.take(check_name(key));
                self.steps.to_mut().push(block);
            }
            _ if self.params.contains_key(&key.text) => {
                _ = self.params.insert(key.text.clone(), Some(value))
            }
            (None, Some(step), Some(entries)) => {
                entries.iter().for_each(|entry| self.steps.to_mut()[step].set(entry.clone()));
            }
            (None, Some(_), None) => {
                mistakes.note(
                    &key.span,
                    format!("`{name}` is a step"),
                    format!("set one of its keys, as `{name}.KEY`"),
                );
            }
            _ => {
                let message =
                    format!("`{}` has no input, parameter or step `{name}`", self.recipe.name());
                let inputs = self.inputs.iter().map(|input| &input.name);
                let params =
                    self.recipe.params.iter().map(|param| &param.name).filter(|_| rest.is_none());
                let names = inputs.chain(params).chain(self.steps.iter().map(|step| &step.name));
                mistakes.note(
                    &key.span,
                    message,
                    did_you_mean(name, names.map(|name| &*name.text)),
                );
            }
        }
    }
}

/// `map` with one key replaced or added, as `step.params.level` asks.
fn with_entry(map: Option<&Yaml>, new: Entry) -> Yaml {
    let mut entries = map.and_then(|map| map.entries("", "").ok()).unwrap_or_default().to_vec();
    let span = map.map_or(&new.value.span, |map| &map.span).clone();
    match entries.iter_mut().find(|old| old.key.text == new.key.text) {
        Some(old) => *old = new,
        None => entries.push(new),
    }
    Yaml { span, shape: Shape::Map(entries.into()) }
}
