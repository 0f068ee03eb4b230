//! A step's parameters: those that the recipe gives, or those that a record holds.

use super::conform::conform_all;
use super::repetition::Repetition;
use crate::plan::graph::{Configured, Instance};
use crate::plan::request::{Recorded, Request};
use crate::recipe::{Block, Mistake, Mistakes, Param, Source, Word, check_keys};
use crate::recipe::{Entry, Shape, Span, Yaml};
use crate::support::paths::absolute;
use crate::support::words;
use serde_json::{Map, Value as Json};
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::Path;
use std::sync::Arc;
use voxbake_core::Error;
use voxbake_core::node::{Declaration, Edition};

pub(super) struct Configurer<'a> {
    /// The one whose steps are being planned.
    pub instance: Instance,
    /// Where its case's values are written.
    pub case_values: Vec<Span>,
    /// Where the record overruled what the recipe gives today.
    pub remarks: BTreeSet<String>,
    recorded: &'a Recorded,
    /// By the node's name and edition, and the parameters as given.
    configured: HashMap<(&'static str, Edition, String), Arc<Configured>>,
}

impl<'a> Configurer<'a> {
    pub fn new(recorded: &'a Recorded) -> Self {
        Self {
            instance: Instance::default(),
            case_values: Vec::new(),
            remarks: BTreeSet::new(),
            recorded,
            configured: HashMap::new(),
        }
    }

    /// `params` are the recipe's own.
    pub fn configure(
        &mut self,
        node: &Arc<Declaration>,
        repetition: &Repetition,
        params: &[Param],
        is_wired: &dyn Fn(&str) -> bool,
        mistakes: &mut Mistakes,
    ) -> Option<Arc<Configured>> {
        let Repetition { written, step, label, .. } = repetition;
        let mut given = conform_all(node.schema(), &step.entries, written, params, mistakes)?;
        node.fill_in(&mut given, is_wired);
        let here = |error: Error| Mistake::at(&step.name.span, error);
        let today = self.configured(node, &given, step).map_err(here);
        let today = mistakes.take(today)?;
        let is_new = |key: &str| step.entry(key).is_some_and(|entry| has_new_part(&entry.value));
        if self.recorded.params.is_empty() || is_new("node") {
            return Some(today);
        }
        let recorded = match self.recorded.params.get(&self.instance.path_of(label)) {
            Some((name, params)) if name == node.name && *params != today.params => params.clone(),
            _ => return Some(today),
        };
        for (name, value) in recorded
            .iter()
            .filter(|(name, value)| today.params.get(*name) != Some(value) && !is_new(name))
        {
            let now = today.params.get(name).map_or("unset".into(), words::json);
            self.remarks.insert(format!(
                "{label} ran with the recorded `{name}: {}`; today it would be {now}",
                words::json(value)
            ));
            given.insert(name.clone(), value.clone());
        }
        let replayed = self.configured(node, &given, step).map_err(|error| {
            here(error.about(format!(
                "this voxbake's `{}` does not take the recorded parameters",
                node.name
            )))
        });
        mistakes.take(replayed)
    }

    /// The items of lists, each with its key, that a case or `--set` gave through a `$parameter`.
    fn given_texts<'s>(&self, step: &'s Block) -> Vec<(&'s str, usize)> {
        let is_given = |value: &Yaml| {
            value.span.source.edition.get().is_none()
                || self.case_values.iter().any(|own| own.same_place(&value.span))
        };
        let of_entry = |Entry { key, value }: &'s Entry| {
            let items = value.items().iter().enumerate();
            let given =
                items.filter(move |(_, item)| !item.span.same_place(&value.span) && is_given(item));
            given.map(|(at, _)| (&*key.text, at))
        };
        step.entries.iter().flat_map(of_entry).collect()
    }

    /// Steps that are given the same share one.
    fn configured(
        &mut self,
        node: &Arc<Declaration>,
        given: &Map<String, Json>,
        step: &Block,
    ) -> Result<Arc<Configured>, Error> {
        // A program's paths mean other files in another folder.
        let written = step
            .entries
            .iter()
            .filter(|entry| node.runs_programs && given.contains_key(&*entry.key.text));
        let folders: BTreeMap<&str, &Path> =
            written.map(|entry| (&*entry.key.text, &*entry.value.span.source.folder)).collect();
        let place = if folders.is_empty() { String::new() } else { format!("{folders:?}") };
        let spelled = serde_json::to_string(given).expect("JSON serialises");
        let texts = if node.runs_programs { self.given_texts(step) } else { Vec::new() };
        let key = (node.name, node.edition, format!("{spelled}{place}{texts:?}"));
        if let Some(known) = self.configured.get(&key) {
            return Ok(known.clone());
        }
        let mut operation =
            node.configure(given.clone()).map_err(|error| Error::new(error.to_string()))?;
        if let Some(program) = operation.program_mut() {
            texts.iter().for_each(|(key, item)| program.keep_as_text(key, *item));
            program.locate(&|key| {
                absolute(folders.get(key).copied().unwrap_or(&step.name.span.source.folder))
            });
        }
        let params = Arc::new(operation.canonical_params());
        let identity =
            serde_json::to_string(&(node.name, &params)).expect("JSON serialises").into();
        let configured = Arc::new(Configured {
            node: node.clone(),
            outputs: operation.outputs(),
            operation,
            params,
            identity,
            place,
        });
        self.configured.insert(key, configured.clone());
        Ok(configured)
    }
}

/// Whether a setting that is not the record's gave any of it.
fn has_new_part(value: &Yaml) -> bool {
    crate::plan::settings::is_new(&value.span)
        || match &value.shape {
            Shape::Scalar(..) => false,
            Shape::List(items) => items.iter().any(has_new_part),
            Shape::Map(entries) => entries.iter().any(|entry| has_new_part(&entry.value)),
        }
}

/// A node outside any recipe, with its parameters from `NAME=VALUE` settings.
pub fn lone_step(
    node: &Arc<Declaration>,
    settings: &[String],
    wired: &[&str],
) -> Result<Arc<Configured>, Mistakes> {
    let mut mistakes = Mistakes::default();
    let request = Request { set: settings.into(), ..Request::default() };
    let mut entries = crate::plan::settings::from_arguments(&request, 0, &mut mistakes);
    entries.iter_mut().for_each(|entry| entry.value = entry.value.parsed(&mut mistakes));
    let known = node.schema()["properties"].as_object().into_iter().flat_map(|all| all.keys());
    check_keys(&entries, &known.map(String::as_str).collect::<Vec<_>>(), node.name, &mut mistakes);
    let name = Word {
        text: node.name.into(),
        span: Source::new("the node", node.name, "".as_ref()).whole(),
    };
    let step = Block { name, entries, broken: false };
    let given = conform_all(node.schema(), &step.entries, &step, &[], &mut mistakes);
    let configured = given.filter(|_| mistakes.is_empty()).and_then(|mut given| {
        node.fill_in(&mut given, &|port| wired.contains(&port));
        let configured = Configurer::new(&Recorded::default()).configured(node, &given, &step);
        mistakes.take(configured.map_err(Mistake::from))
    });
    configured.ok_or(mistakes)
}
