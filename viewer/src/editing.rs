//! The page's changes to the recipe.

use super::document::{Choice, Document, name_of};
use super::merge::merged;
use super::origins::{Origins, Place};
use super::paths;
use super::references::{self, Fate, owned};
use super::session::{Session, State};
use super::{Answer, Refusal, kinds};
use serde::Deserialize;
use serde_json::{Value as Json, json};
use std::collections::BTreeMap;
use std::sync::Arc;
use voxbake_core::{Error, Result, bail};
use voxbake_engine::recipe::edit;
use voxbake_engine::recipe::rework::{self, Change};

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Edit {
    Changes(Vec<Change>),
    Rename {
        name: String,
        to: String,
    },
    Delete {
        name: String,
        instead: Option<String>,
    },
    /// Makes a step's key a parameter of the recipe.
    Lift {
        step: String,
        key: String,
        name: String,
    },
    /// Makes the settings changed on the page a variant of this name.
    Variant(String),
    /// `from` is the text that the page showed when the user started typing.
    Text {
        text: String,
        from: Option<String>,
    },
}

/// Values by their settings' names.
#[derive(Deserialize)]
pub(super) struct Settings {
    values: BTreeMap<String, Json>,
    on: Option<Choice>,
}

impl Session {
    /// Each value goes where the one in its place is written.
    pub(super) fn set(self: &Arc<Self>, Settings { values, on }: Settings) -> Answer<()> {
        let state = &mut *self.state();
        let (there, plan) = self.planner(&state.fence).on(&state.document, on)?;
        let (variant, table) = (there.choice.variant.as_deref(), state.table.as_ref());
        let origins = Origins { recipe: &state.recipe, document: &there, table, variant };
        let mut all = Vec::new();
        for entry in plan.reported_entries() {
            let keys =
                plan.graph[entry.task].job.step().into_iter().flat_map(|step| step.tunable());
            all.extend(keys.map(|(key, _)| origins.of(&entry.name, &key)));
        }
        let (mut document, mut changes, mut cells, mut tuned) =
            (there.clone(), Vec::new(), Vec::new(), Vec::new());
        for (name, value) in &values {
            match all.iter().find(|own| own.setting == *name).map(|own| &own.place) {
                None => return Err(Refusal::Unknown(format!("parameter `{name}` to set"))),
                Some(Place::Repeated) => {
                    let error = Error::new(format!("`{name}` comes from the step's `for_each`"));
                    return Err(error.hint("change that list in the text").into());
                }
                Some(Place::Own(path)) => changes.push(Change::Set(path.clone(), value.clone())),
                Some(&Place::Cell(column)) => cells.push((column, edit::spelled(value))),
                Some(Place::General | Place::Given) => {
                    tuned.push((name.clone(), edit::spelled(value)))
                }
            }
        }
        document.change(&changes)?;
        table
            .zip(there.choice.case.as_deref())
            .map(|(own, case)| own.set(&mut document, case, &cells))
            .transpose()?;
        document.tuned.extend(tuned);
        let before = state.document.clone();
        self.tune(state, Document { choice: before.choice.clone(), ..document })?;
        state.history.note(before, Some(format!("{:?} {:?}", values.keys(), there.choice.case)));
        Ok(())
    }

    pub(super) fn edit(self: &Arc<Self>, edit: Edit) -> Answer<()> {
        let state = &mut *self.state();
        let (before, kind) =
            (state.document.clone(), matches!(edit, Edit::Text { .. }).then(|| "typing".into()));
        self.adopt(state, self.edited(state, edit)?)?;
        state.history.note(before, kind);
        Ok(())
    }

    /// Takes an edit that may have been made on another case than the one now shown.
    pub(super) fn commit(self: &Arc<Self>, state: &mut State, document: Document) -> Answer<()> {
        let before = state.document.clone();
        self.adopt(state, Document { choice: before.choice.clone(), ..document })?;
        state.history.note(before, None);
        Ok(())
    }

    fn edited(&self, state: &State, edit: Edit) -> Answer<Document> {
        let mut document = state.document.clone();
        let mut settle = |name: &str, fate: Fate| {
            references::in_settings(&mut document.request.set, name, fate);
            let text = references::carry_out(&state.text, name, fate, &|step| {
                kinds::port_names(self, state, step)
            })?;
            // Its own `--set` follows a renamed step, and is not overridden by it.
            let given = document.given();
            (document.draft, document.request.set) = (text, given);
            document.tuned.clear();
            Result::<_>::Ok(())
        };
        match edit {
            Edit::Changes(changes) => document.change(&changes)?,
            Edit::Rename { name, to } => {
                check_new_name(&to, &state.recipe)?;
                settle(&name, Fate::Renamed(&to))?;
                state.table.iter().try_for_each(|table| table.rename(&mut document, &name, &to))?;
            }
            Edit::Delete { name, instead } => settle(&name, Fate::Deleted(instead.as_deref()))?,
            Edit::Lift { step, key, name } => {
                // What `--set` gave the step now goes to the parameter.
                let setting = format!("{step}.{key}");
                let is_its = |given: &String| name_of(given) == setting;
                let given = document.given().into_iter().rfind(is_its);
                document.change(&lifted(state, [&step, &key], name.clone())?)?;
                document.request.set.retain(|given| !is_its(given));
                document.request.set.extend(given.map(|given| given.replacen(&setting, &name, 1)));
            }
            Edit::Variant(name) => as_variant(&mut document, name)?,
            Edit::Text { text, from } => {
                let (text, conflicts) =
                    merged(from.as_ref().unwrap_or(&state.text), [&text, &state.text], &[]);
                if !conflicts.is_empty() {
                    let error = Error::new("these lines changed while you typed");
                    return Err(Refusal::Conflict(
                        error.hint("copy your text, and press Escape to see the new one"),
                    ));
                }
                document.redraft(text);
            }
        }
        Ok(document)
    }

    pub(super) fn travel(self: &Arc<Self>, is_redo: bool) -> Answer<()> {
        let state = &mut *self.state();
        state
            .history
            .travel(&state.document, is_redo)
            .map_or(Ok(()), |then| self.adopt(state, then))
    }

    pub(super) fn reset(self: &Arc<Self>) -> Answer<()> {
        let state = &mut *self.state();
        self.commit(state, state.first.clone())
    }

    /// Settles each conflict with another program's edit.
    pub(super) fn resolve(self: &Arc<Self>, keeps_mine: &[bool]) -> Answer<()> {
        let state = &mut *self.state();
        let mut document = state.document.clone();
        document.catch_up(&state.stored, keeps_mine);
        self.commit(state, document)
    }
}

/// The default is what the step itself says, whatever the case or variant in view makes of it.
fn lifted(state: &State, [step, key]: [&str; 2], name: String) -> Result<[Change; 2]> {
    check_new_name(&name, &state.recipe)?;
    let (document, plan) = (&state.document, &state.planned.plan);
    let variant = document.choice.variant.as_deref();
    let origins = Origins { recipe: &state.recipe, document, table: state.table.as_ref(), variant };
    let path = [origins.step_path(step), vec![key.into()]].concat();
    let is_usual = matches!(origins.of(step, key).place, Place::General);
    let planned = plan.reported_entries().find(|entry| *entry.name == *step && is_usual);
    let usual = planned.and_then(|entry| plan.graph[entry.task].job.step()?.params.get(key));
    let value =
        Some(paths::at(&state.recipe, &path)).filter(|own| !own.is_null()).or(usual).cloned();
    let declared =
        value.clone().filter(|own| !own.is_object()).unwrap_or_else(|| json!({"default": value}));
    Ok([
        Change::Set(owned(&["params", &name]), declared),
        Change::Set(path, json!(format!("${name}"))),
    ])
}

fn check_new_name(name: &str, recipe: &Json) -> Result<()> {
    if name.is_empty() || name.starts_with('$') || name.contains(['.', '[', ']', '=']) {
        bail!("`{name}` cannot be a name"; "leave out `.`, `[`, `]`, `=` and a leading `$`");
    }
    if ["inputs", "steps", "params"].iter().any(|section| recipe[section].get(name).is_some()) {
        bail!("`{name}` is taken"; "choose another name");
    }
    Ok(())
}

/// On top of the variant that is shown. A recipe that had none gets a baseline too.
fn as_variant(document: &mut Document, name: String) -> Result<()> {
    let edits = std::mem::take(&mut document.tuned);
    let mut text = document.draft.clone();
    let variants = rework::content(&text).unwrap_or_default()["variants"].take();
    if edits.is_empty() || name.is_empty() || variants.get(&name).is_some() {
        bail!("a new variant needs a new name and a changed setting"; "move a slider first");
    }
    if variants.as_object().is_none_or(|all| all.is_empty()) {
        text = rework::changed(
            &text,
            &Change::Set(
                owned(&["variants", if name == "baseline" { "first" } else { "baseline" }]),
                json!({}),
            ),
        )?;
    }
    let shown = document
        .choice
        .variant
        .as_deref()
        .and_then(|own| variants.get(own).or(variants.get(own.split(',').next()?)));
    let mut settings = shown.and_then(Json::as_object).cloned().unwrap_or_default();
    settings.extend(
        edits.iter().map(|(key, value)| (key.clone(), rework::content(value).unwrap_or_default())),
    );
    document.choice.variant = Some(name.clone());
    document.draft =
        rework::changed(&text, &Change::Set(owned(&["variants", &name]), settings.into()))?;
    Ok(())
}

/// An input may be written as its type alone.
pub(super) fn input_setting(text: &str, input: &str, key: &str, value: Json) -> Change {
    match &rework::content(text).unwrap_or_default()["inputs"][input] {
        Json::String(kind) => {
            Change::Set(owned(&["inputs", input]), json!({"type": kind, key: value}))
        }
        _ => Change::Set(owned(&["inputs", input, key]), value),
    }
}
