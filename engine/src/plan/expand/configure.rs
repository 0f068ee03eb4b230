//! A step's parameters: those that the recipe gives, or those that a record holds.

use super::repetition::Repetition;
use super::table_params::FromTables;
use crate::plan::conform::conform_all;
use crate::plan::graph::Instance;
use crate::plan::instances::Choice;
use crate::plan::making::{Configured, Making, Row};
use crate::plan::request::{Recorded, Request};
use crate::recipe::{Block, Mistake, Mistakes, Param, Source, Word, check_keys};
use crate::recipe::{Entry, Shape, Span, Yaml};

use crate::support::words;
use serde_json::{Map, Value as Json};
use std::collections::{BTreeSet, HashMap};

use std::sync::Arc;
use voxbake_core::Error;
use voxbake_core::node::{Declaration, Edition};

pub(super) struct Configurer<'a> {
    /// The one whose steps are being planned.
    pub instance: Instance,
    /// Where its case's values are written.
    case_values: Vec<Span>,
    /// Where the record overruled what the recipe gives today.
    pub remarks: BTreeSet<String>,
    recorded: &'a Recorded,
    /// By the node's name and edition, and the parameters as given.
    configured: HashMap<(&'static str, Edition, String), Arc<Configured>>,
    /// By label. Most steps are the same in every case, and are checked only in the first.
    latest: HashMap<String, Latest>,
}

struct Latest {
    entries: Vec<Entry>,
    /// For each of the node's ports.
    wired: Vec<bool>,
    configured: Arc<Configured>,
}

impl<'a> Configurer<'a> {
    pub fn new(recorded: &'a Recorded) -> Self {
        Self {
            instance: Instance::default(),
            case_values: Vec::new(),
            remarks: BTreeSet::new(),
            recorded,
            configured: HashMap::new(),
            latest: HashMap::new(),
        }
    }

    /// Says whose steps come next.
    pub fn note_case(&mut self, case: &Choice) {
        self.case_values = case.settings.iter().map(|own| own.value.span.clone()).collect();
    }

    /// `params` are the recipe's own.
    pub fn configure(
        &mut self,
        node: &Arc<Declaration>,
        repetition: &Repetition,
        FromTables { entries, rows, .. }: &FromTables,
        params: &[Param],
        is_wired: &dyn Fn(&str) -> bool,
        mistakes: &mut Mistakes,
    ) -> Option<Arc<Configured>> {
        let Repetition { written, step, label, .. } = repetition;
        let wired = || node.inputs.iter().map(|port| is_wired(port.name));
        let is_same = |latest: &&Latest| {
            Arc::ptr_eq(&latest.configured.node, node)
                && Entry::are_clones(&latest.entries, entries)
                && wired().eq(latest.wired.iter().copied())
        };
        let is_plain = rows.is_empty() && !node.runs_programs && self.recorded.params.is_empty();
        if let Some(latest) = self.latest.get(label).filter(|_| is_plain).filter(is_same) {
            return Some(latest.configured.clone());
        }
        let mut given = conform_all(node.schema(), entries, written, params, mistakes)?;
        node.fill_in(&mut given, is_wired);
        let here = |error: Error| Mistake::at(&step.name.span, error);
        let today = self.configured(node, (&given, rows), step).map_err(here);
        let today = mistakes.take(today)?;
        if is_plain && self.instance.case.is_some() {
            let (entries, configured) = (entries.clone(), today.clone());
            self.latest
                .insert(label.clone(), Latest { entries, wired: wired().collect(), configured });
        }
        let is_new = |key: &str| step.entry(key).is_some_and(|entry| has_new_part(&entry.value));
        if self.recorded.params.is_empty() || is_new("node") {
            return Some(today);
        }
        let recorded = match self.recorded.params.get(&self.instance.path_of(label)) {
            Some((name, params)) if name == node.name && *params != today.params => params.clone(),
            _ => return Some(today),
        };
        let is_kept = |name: &str| !is_new(name) && !today.comes_from_a_table(name);
        for (name, value) in recorded
            .iter()
            .filter(|(name, value)| today.params.get(*name) != Some(value) && is_kept(name))
        {
            let now = today.params.get(name).map_or("unset".into(), words::json);
            self.remarks.insert(format!(
                "{label} ran with the recorded `{name}: {}`; today it would be {now}",
                words::json(value)
            ));
            given.insert(name.clone(), value.clone());
        }
        let replayed = self.configured(node, (&given, rows), step).map_err(|error| {
            here(error.about(format!(
                "this voxbake's `{}` does not take the recorded parameters",
                node.name
            )))
        });
        mistakes.take(replayed)
    }

    /// The items of lists, each with its key, that a case or `--set` gave through a `$parameter`.
    fn given_texts<'s>(&self, step: &'s Block) -> Vec<(String, usize)> {
        let is_given = |value: &Yaml| {
            value.span.source.edition.get().is_none()
                || self.case_values.iter().any(|own| own.same_place(&value.span))
        };
        let of_entry = |Entry { key, value }: &'s Entry| {
            let items = value.items().iter().enumerate();
            let given =
                items.filter(move |(_, item)| !item.span.same_place(&value.span) && is_given(item));
            given.map(|(at, _)| (key.to_string(), at))
        };
        step.entries.iter().flat_map(of_entry).collect()
    }

    /// Steps that are given the same share one.
    fn configured(
        &mut self,
        node: &Arc<Declaration>,
        (given, rows): (&Map<String, Json>, &[Row]),
        step: &Block,
    ) -> Result<Arc<Configured>, Error> {
        let mut making = Making { rows: rows.into(), ..Making::default() };
        if node.runs_programs {
            // A program's paths mean other files in another folder.
            let written = step.entries.iter().filter(|entry| given.contains_key(&*entry.key.text));
            let folders = written
                .map(|entry| (entry.key.to_string(), entry.value.span.source.folder.clone()));
            making.folders = (folders.collect(), step.name.span.source.folder.clone());
            making.texts = self.given_texts(step);
        }
        let spelled = serde_json::to_string(given).expect("JSON serialises");
        let rows: Vec<_> = rows.iter().map(|row| (&row.path, &row.table, &row.name)).collect();
        let key = (
            node.name,
            node.edition,
            format!("{spelled}{}{:?}{rows:?}", making.place(), making.texts),
        );
        if let Some(known) = self.configured.get(&key) {
            return Ok(known.clone());
        }
        let configured = Arc::new(Making { given: given.clone(), ..making }.make(node)?);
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
        let configured =
            Configurer::new(&Recorded::default()).configured(node, (&given, &[]), &step);
        mistakes.take(configured.map_err(Mistake::from))
    });
    configured.ok_or(mistakes)
}
