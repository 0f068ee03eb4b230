//! Renaming and deleting an input or a step, with all that refers to it.

use serde_json::Value as Json;
use voxbake_core::Result;
use voxbake_engine::plan::Peers;
use voxbake_engine::recipe::rework::{self, Change};

/// What becomes of a name.
#[derive(Clone, Copy)]
pub(super) enum Fate<'a> {
    Renamed(&'a str),
    /// What took its main output takes this instead, if anything.
    Deleted(Option<&'a str>),
    /// It stays, but what took its main output takes this.
    Followed(&'a str),
}

/// `ports` gives the names of a step's ports.
pub(super) fn carry_out(
    text: &str,
    name: &str,
    fate: Fate,
    ports: &dyn Fn(&Json) -> Vec<String>,
) -> Result<String> {
    let recipe = rework::content(text).unwrap_or_default();
    let entries = |section: &str| recipe[section].as_object().into_iter().flatten();
    let is_for_cases = |word: &str| {
        Peers::named(word).is_some()
            && ["inputs", "steps"].iter().all(|section| recipe[section].get(word).is_none())
    };
    let variables =
        entries("steps").flat_map(|(_, step)| step["for_each"].as_object().into_iter().flatten());
    let variables = variables
        .filter(|(_, values)| values.as_str().is_some_and(is_for_cases))
        .map(|(name, _)| &**name);
    let abroad = Peers::ALL
        .map(Peers::word)
        .into_iter()
        .filter(|word| is_for_cases(word))
        .chain(variables)
        .collect();
    let mut edit = Edit { name, fate, ports, abroad, changes: Vec::new() };
    entries("steps")
        .filter(|(own, _)| *own != name)
        .for_each(|(own, step)| edit.rewire(&["steps", own], step));
    // An output of a deleted step would otherwise be another value under the same name.
    let usual = std::mem::replace(
        &mut edit.fate,
        if let Fate::Deleted(_) = fate { Fate::Deleted(None) } else { fate },
    );
    entries("outputs").for_each(|(file, source)| edit.retarget(&["outputs", file], source));
    edit.fate = usual;
    for section in ["variants", "cases"] {
        for (own, settings) in entries(section) {
            for (key, value) in settings.as_object().into_iter().flatten() {
                if key != name {
                    edit.rewire(&[section, own, key], value);
                }
                // A setting can rewire a port too.
                if key.split_once('.').is_some_and(|(step, port)| {
                    ports(&recipe["steps"][step]).iter().any(|own| own == port)
                }) {
                    edit.retarget(&[section, own, key], value);
                }
                edit.rekey(&[section, own], key);
            }
        }
    }
    entries("cases")
        .filter(|(_, pattern)| pattern.is_string())
        .for_each(|(key, _)| edit.rekey(&["cases"], key));
    entries("sweep").for_each(|(key, _)| edit.rekey(&["sweep"], key));
    edit.retarget_metrics(&recipe["metrics"]);
    recipe.get("tune").into_iter().for_each(|metric| edit.retarget(&["tune"], metric));
    edit.rekey(&[if recipe["inputs"].get(name).is_some() { "inputs" } else { "steps" }], name);
    rework::changed_together(text, &edit.changes)
}

/// The same for `--set` arguments.
pub(super) fn in_settings(settings: &mut Vec<String>, name: &str, fate: Fate) {
    settings.retain_mut(|setting| {
        match (setting.strip_prefix(name).filter(|rest| rest.starts_with(['.', '='])), fate) {
            (Some(rest), Fate::Renamed(new)) => {
                *setting = format!("{new}{rest}");
                true
            }
            (rest, _) => rest.is_none(),
        }
    });
}

struct Edit<'a> {
    name: &'a str,
    fate: Fate<'a>,
    ports: &'a dyn Fn(&Json) -> Vec<String>,
    /// The words that stand for other cases, as in `cases.scan`.
    abroad: Vec<&'a str>,
    changes: Vec<Change>,
}

impl Edit<'_> {
    /// What follows the name in a reference to it.
    fn rest<'t>(&self, reference: &'t str) -> Option<&'t str> {
        reference
            .strip_prefix(self.name)
            .filter(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
    }

    fn rewire(&mut self, path: &[&str], step: &Json) {
        for port in (self.ports)(step) {
            self.retarget(&[path, &[&port]].concat(), &step[&port]);
        }
        // A number may come from a table. Deleting that leaves a mistake, and not another number.
        let is_renamed = matches!(self.fate, Fate::Renamed(_));
        for (key, value) in step
            .as_object()
            .into_iter()
            .flatten()
            .filter(|own| is_renamed && own.1.get("name").is_some())
        {
            value
                .get("from")
                .into_iter()
                .for_each(|table| self.retarget(&[path, &[key, "from"]].concat(), table));
        }
    }

    fn retarget(&mut self, path: &[&str], value: &Json) {
        match self.retargeted(value) {
            Some(new) if new == *value => {}
            Some(new) => self.changes.push(Change::Set(owned(path), new)),
            None => self.changes.push(Change::Remove(owned(path))),
        }
    }

    fn retargeted(&self, value: &Json) -> Option<Json> {
        let parts = value.as_str().and_then(|text| text.split_once('.'));
        if let Some((word, rest)) = parts.filter(|own| self.abroad.contains(&own.0)) {
            return Some(format!("{word}.{}", self.retargeted(&rest.into())?.as_str()?).into());
        }
        match value {
            Json::String(text) => match (self.rest(text), self.fate) {
                (None, _) => Some(value.clone()),
                (Some(rest), Fate::Renamed(new)) => Some(format!("{new}{rest}").into()),
                (Some(rest), Fate::Followed(new)) => {
                    Some(if rest.is_empty() { new.into() } else { value.clone() })
                }
                (Some(rest), Fate::Deleted(instead)) => {
                    instead.filter(|_| rest.is_empty()).map(Json::from)
                }
            },
            Json::Array(items) => {
                Some(items.iter().filter_map(|item| self.retargeted(item)).collect())
            }
            Json::Object(map) => Some(
                map.iter()
                    .filter_map(|(key, item)| Some((key.clone(), self.retargeted(item)?)))
                    .collect(),
            ),
            _ => Some(value.clone()),
        }
    }

    /// In a map, a metric is the key.
    fn retarget_metrics(&mut self, metrics: &Json) {
        let metric = |own: &Json| {
            let is_gone = matches!(self.fate, Fate::Deleted(_))
                && own.as_str().is_some_and(|own| self.rest(own).is_some());
            self.retargeted(own).filter(|_| !is_gone)
        };
        let item = |item: &Json| match item.as_object() {
            Some(map) => {
                let renamed = |(key, value): (&String, &Json)| {
                    Some((metric(&key[..].into())?.as_str()?.to_owned(), value.clone()))
                };
                Some(map.iter().filter_map(renamed).collect::<Json>())
                    .filter(|own| *own != serde_json::json!({}))
            }
            None => metric(item),
        };
        let new = metrics
            .as_array()
            .map_or_else(|| item(metrics), |items| Some(items.iter().filter_map(item).collect()));
        match new.filter(|new| new.as_array().is_none_or(|items| !items.is_empty())) {
            Some(new) if new == *metrics => {}
            Some(new) => self.changes.push(Change::Set(owned(&["metrics"]), new)),
            None => self.changes.push(Change::Remove(owned(&["metrics"]))),
        }
    }

    fn rekey(&mut self, parents: &[&str], key: &str) {
        let path = owned(&[parents, &[key]].concat());
        match (self.rest(key), self.fate) {
            (None, _) | (_, Fate::Followed(_)) => {}
            (Some(rest), Fate::Renamed(new)) => {
                self.changes.push(Change::Rename(path, format!("{new}{rest}")))
            }
            (Some(_), Fate::Deleted(_)) => self.changes.push(Change::Remove(path)),
        }
    }
}

pub(super) fn owned(path: &[&str]) -> Vec<String> {
    path.iter().map(|&key| key.into()).collect()
}
