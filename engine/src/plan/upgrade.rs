//! Rewriting a recipe's text to the newest edition, with the same results.
//!
//! Each step that names a node gets its former defaults written out. Then both texts are planned and
//! compared step by step, which finds what variants, cases and `$parameters` still change. A text is
//! given back only if every step of every case and variant does the same as before.

use super::{Catalog, Keep, Plan, Request, plan, plan_unsaved};
use crate::recipe::rework::{self, Change};
use crate::recipe::{Mistakes, Unsaved};
use crate::support::words;
use serde_json::{Map, Value as Json};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use voxbake_core::node::{Declaration, Edition};
use voxbake_core::{Error, Result};

pub struct Upgrade {
    pub from: Edition,
    pub text: String,
    /// Each former name of a node, with its name now.
    pub renamed: BTreeSet<[&'static str; 2]>,
    /// The settings that were added to keep the results: the keys down to each, and its value.
    pub kept: Vec<(Vec<String>, Json)>,
    /// The other recipe files that it includes, and that are not of the newest edition.
    pub included: Vec<String>,
}

/// Changes no file.
pub fn upgrade(request: &Request, catalog: &Catalog) -> Result<Upgrade, Mistakes> {
    let old = plan(request, catalog, Keep::Everything, None)?;
    let is_left = |(key, edition): &(&String, &Edition)| {
        **key != old.recipe.key && **edition != Edition::NEWEST && !key.starts_with("bundled:")
    };
    let done = Upgrade {
        from: old.edition(),
        text: old.recipe_text().into(),
        renamed: BTreeSet::new(),
        kept: Vec::new(),
        included: old.editions.iter().filter(is_left).map(|(key, _)| key.clone()).collect(),
    };
    let mut rewriting = Rewriting { request, catalog, wanted: work_of(&old), done };
    if old.edition() != Edition::NEWEST {
        rewriting.rewrite()?;
    }
    Ok(rewriting.done)
}

struct Rewriting<'a> {
    request: &'a Request,
    catalog: &'a Catalog,
    wanted: BTreeMap<Place, Work>,
    done: Upgrade,
}

/// One step of one case and variant.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    label: String,
    case: Option<Arc<str>>,
    /// As the recipe names it, without the swept values.
    variant: String,
    step: Arc<str>,
}

/// What a step does, in the terms of the newest edition.
struct Work {
    node: &'static str,
    sources: Vec<Arc<str>>,
    params: BTreeMap<String, Json>,
}

/// The parameters that do not have their former values.
type Differences = BTreeSet<(Place, String)>;

impl Rewriting<'_> {
    fn rewrite(&mut self) -> Result<(), Mistakes> {
        let content = rework::content(&self.done.text).unwrap_or_default();
        let edition = Change::Set(vec!["voxbake".into()], serde_json::json!(Edition::NEWEST));
        self.done.text = rework::changed(&self.done.text, &edition)?;
        self.rename(rework::places_of_nodes(&self.done.text));
        for section in ["steps", "variants", "cases"] {
            self.write_former_defaults(&content[section], &[section.into()])?;
        }
        // A name that comes through a `$parameter` shows only when it is planned.
        let mut planned = self.plan(&self.done.text);
        while let Err(mistakes) = &planned {
            let places = mistakes.iter().filter_map(|mistake| mistake.place_in(&self.done.text));
            if !self.rename(places.collect()) {
                break;
            }
            planned = self.plan(&self.done.text);
        }
        let mut left = self.differences(&planned?)?;
        while !left.is_empty() {
            left = self.mend_first(&left)?;
        }
        Ok(())
    }

    /// Replaces the former names that stand at `places`. Gives whether there were any.
    fn rename(&mut self, mut places: Vec<std::ops::Range<usize>>) -> bool {
        places.sort_by_key(|place| std::cmp::Reverse(place.start));
        places.dedup();
        let mut has_renamed = false;
        for place in places {
            let written = self.done.text[place.clone()].to_owned();
            let node =
                self.catalog.nodes.node(self.done.from, written.trim().trim_matches(['"', '\'']));
            if let Some(node) = node.filter(|node| node.name != node.plain_name) {
                self.done.text.replace_range(place, &written.replace(node.name, node.plain_name));
                self.done.renamed.insert([node.name, node.plain_name]);
                has_renamed = true;
            }
        }
        has_renamed
    }

    /// For each step at or below `path`. `content` is what the text said there at first.
    fn write_former_defaults(&mut self, content: &Json, path: &[String]) -> Result<()> {
        let Some(map) = content.as_object() else { return Ok(()) };
        let below = |key: &str| [path, &[key.into()]].concat();
        let Some(name) = map.get("node").and_then(Json::as_str) else {
            return map
                .iter()
                .try_for_each(|(key, own)| self.write_former_defaults(own, &below(key)));
        };
        let is_given = |key: &str| !content[key].is_null();
        let Some(node) = self.catalog.nodes.node(self.done.from, name) else { return Ok(()) };
        let today = self.todays_defaults(node, &is_given);
        for (key, value) in node.former_defaults(&is_given) {
            if !is_given(key) && today.get(key) != Some(&value) {
                self.done.text =
                    rework::changed(&self.done.text, &Change::Set(below(key), value.clone()))?;
                self.done.kept.push((below(key), value));
            }
        }
        Ok(())
    }

    fn todays_defaults(
        &self,
        node: &Declaration,
        is_wired: &dyn Fn(&str) -> bool,
    ) -> Map<String, Json> {
        let mut defaults = Map::new();
        if let Some(today) = self.catalog.nodes.node(Edition::NEWEST, node.plain_name) {
            today.fill_in(&mut defaults, is_wired);
        }
        defaults
    }

    /// Writes the first setting that mends the first difference and makes no new one. Gives those left.
    fn mend_first(&mut self, left: &Differences) -> Result<Differences> {
        let first @ (place, key) = left.first().expect("there is one");
        let value = self.wanted[place].params.get(key).cloned().unwrap_or_default();
        for path in places_to_set(&rework::content(&self.done.text).unwrap_or_default(), place, key)
        {
            let change = Change::Set(path.clone(), value.clone());
            let Ok(text) = rework::changed(&self.done.text, &change) else { continue };
            let Ok(Ok(now)) = self.plan(&text).map(|plan| self.differences(&plan)) else {
                continue;
            };
            if now.is_subset(left) && !now.contains(first) {
                self.done.text = text;
                self.done.kept.push((path, value));
                return Ok(now);
            }
        }
        let (label, setting) = (&place.label, format!("{key}: {}", words::json(&value)));
        Err(Error::new(format!(
            "{label} needs `{setting}` to keep its result, and no one place can say so"
        ))
        .hint("give that step a line of its own, or write the setting where its node is named"))
    }

    fn plan(&self, text: &str) -> Result<Plan, Mistakes> {
        let unsaved = Unsaved {
            stand_ins: Default::default(),
            text: text.into(),
            allows: Arc::new(|_| Ok(())),
        };
        plan_unsaved(self.request, self.catalog, Keep::Everything, Some(unsaved))
    }

    /// Fails if the steps differ in more than their parameters.
    fn differences(&self, new: &Plan) -> Result<Differences> {
        let (found, mut differences) = (work_of(new), Differences::new());
        for (place, old) in &self.wanted {
            let is_same = |new: &&Work| (new.node, &new.sources) == (old.node, &old.sources);
            let Some(new) = found.get(place).filter(is_same) else {
                let message = format!("{} would get another name or other inputs", place.label);
                return Err(Error::new(message)
                    .hint("name its node in the step, not in a `for_each` or a `sweep`"));
            };
            let keys = old.params.keys().chain(new.params.keys());
            let differing = keys.filter(|key| old.params.get(*key) != new.params.get(*key));
            differences.extend(differing.map(|key| (place.clone(), key.clone())));
        }
        Ok(differences)
    }
}

fn work_of(plan: &Plan) -> BTreeMap<Place, Work> {
    let mut all = BTreeMap::new();
    for (index, entry) in plan.entries.iter().enumerate() {
        let task = &plan.graph[entry.task];
        let Some(step) = task.job.step() else { continue };
        let mut params = step.params.as_ref().clone();
        let is_wired = |port: &str| task.inputs.iter().any(|(name, _)| **name == *port);
        for (key, value) in step.node.former_defaults(&is_wired) {
            params.entry(key.into()).or_insert(value);
        }
        let (forms, instance) = (&plan.design.forms, plan.instance(entry.instance));
        let variant = plan.instances.iter().position(|own| own.variant == instance.variant);
        let place = Place {
            label: plan.label(index),
            case: instance.case.clone(),
            variant: variant
                .and_then(|variant| forms.get(variant))
                .map(|form| form.name.clone())
                .unwrap_or_default(),
            step: entry.name.clone(),
        };
        let sources =
            entry.sources.iter().map(|&source| plan.entries[source].name.clone()).collect();
        all.insert(place, Work { node: step.node.plain_name, sources, params });
    }
    all
}

/// Where `key` of a step could be set in a recipe with this `content`, the most general place first.
fn places_to_set(content: &Json, place: &Place, key: &str) -> Vec<Vec<String>> {
    let without_bindings: String = crate::support::words::without_items(&place.step);
    let whole = format!("{without_bindings}.{key}");
    let (step, rest) = whole.split_once('.').expect("it has a dot");
    let mut paths = Vec::new();
    match content["steps"][step][rest].as_str().and_then(|text| text.strip_prefix('$')) {
        Some(param) if content["params"][param].is_object() => {
            paths.push(vec!["params", param, "default"])
        }
        Some(param) if content["params"].get(param).is_some() => paths.push(vec!["params", param]),
        _ if content["steps"][step][rest].is_null() => paths.push(vec!["steps", step, rest]),
        _ => {}
    }
    let case = place.case.as_deref().unwrap_or_default();
    for (section, name) in [("variants", &*place.variant), ("cases", case)] {
        match content[section].get(name) {
            Some(own) if own[step].is_object() => paths.push(vec![section, name, step, rest]),
            Some(_) => paths.push(vec![section, name, &whole]),
            None => {}
        }
    }
    paths.into_iter().map(|path| path.into_iter().map(String::from).collect()).collect()
}
