//! The page's changes to the recipe, and saving them.

use super::references::{self, Fate, owned};
use super::session::{Session, State};
use super::tuning::Tuning;
use super::{Answer, Refusal, kinds, replace};
use serde::Deserialize;
use serde_json::{Value as Json, json};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use voxbake_core::{Error, Result, bail};
use voxbake_engine::plan::Keep;
use voxbake_engine::recipe::edit;
use voxbake_engine::recipe::rework::{self, Change};
use voxbake_engine::support::rewriting::spelled_like;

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
    /// Makes the settings changed on the page a variant of this name.
    Variant(String),
    /// `from` is the text that the page showed when the user started typing.
    Text {
        text: String,
        from: Option<String>,
    },
}

impl Session {
    pub(super) fn set(self: &Arc<Self>, values: &BTreeMap<String, Json>) -> Answer<()> {
        let mut state = self.state();
        if let Some(other) = values.keys().find(|name| !state.planned.plan.is_tunable(name)) {
            return Err(Refusal::Unknown(format!("parameter `{other}` to set")));
        }
        let before = state.tuning.clone();
        // A variant's own setting would win over a general one, so it is the one to change.
        let variant = before
            .choice
            .variant
            .as_deref()
            .map(|shown| shown.split(',').next().unwrap_or(shown))
            .unwrap_or_default();
        let (own, general): (Vec<_>, Vec<_>) = values
            .iter()
            .partition(|(name, _)| state.recipe["variants"][variant].get(name).is_some());
        let mut tuning = before.clone();
        if !own.is_empty() {
            let change = |(name, value): (&String, &Json)| {
                Change::Set(owned(&["variants", variant, name]), value.clone())
            };
            tuning = self.edited(&state, Edit::Changes(own.into_iter().map(change).collect()))?;
        }
        tuning
            .edits
            .extend(general.into_iter().map(|(name, value)| (name.clone(), edit::spelled(value))));
        self.tune(&mut state, |now| *now = tuning)?;
        state.history.note(before, Some(format!("{:?}", values.keys())));
        Ok(())
    }

    pub(super) fn edit(self: &Arc<Self>, edit: Edit) -> Answer<()> {
        self.edit_in(&mut self.state(), edit)
    }

    pub(super) fn edit_in(self: &Arc<Self>, state: &mut State, edit: Edit) -> Answer<()> {
        let (before, kind) =
            (state.tuning.clone(), matches!(edit, Edit::Text { .. }).then(|| "typing".into()));
        let tuning = self.edited(state, edit)?;
        self.adopt(state, tuning)?;
        state.history.note(before, kind);
        Ok(())
    }

    fn edited(&self, state: &State, edit: Edit) -> Answer<Tuning> {
        let mut tuning = state.tuning.clone();
        let now = tuning.text(&state.stored);
        let ports = |step: &Json| kinds::port_names(self, state, step);
        let mut settle = |name: &str, fate: Fate| {
            references::in_settings(&mut tuning.request.set, name, fate);
            references::carry_out(now.as_ref().map_err(Clone::clone)?, name, fate, &ports)
        };
        let text = match edit {
            Edit::Changes(changes) => {
                changes.iter().try_fold(now?, |text, change| rework::changed(&text, change))?
            }
            Edit::Rename { name, to } => {
                check_new_name(&to, &state.recipe)?;
                settle(&name, Fate::Renamed(&to))?
            }
            Edit::Delete { name, instead } => settle(&name, Fate::Deleted(instead.as_deref()))?,
            Edit::Variant(name) => as_variant(&mut tuning, &state.stored, name)?,
            Edit::Text { from: Some(from), .. } if from != state.text => {
                return Err(Refusal::Conflict(
                    Error::new("the recipe changed while you typed")
                        .hint("copy your text, and press Escape to see the new one"),
                ));
            }
            Edit::Text { text, .. } => text,
        };
        tuning.redraft(text, &state.planned.revision);
        Ok(tuning)
    }

    pub(super) fn travel(self: &Arc<Self>, is_redo: bool) -> Answer<()> {
        let state = &mut *self.state();
        state.history.travel(&state.tuning, is_redo).map_or(Ok(()), |then| self.adopt(state, then))
    }

    pub(super) fn reset(self: &Arc<Self>) -> Answer<()> {
        let mut state = self.state();
        let (before, first) = (state.tuning.clone(), state.first.clone());
        self.adopt(&mut state, Tuning { choice: before.choice.clone(), ..first })?;
        state.history.note(before, None);
        Ok(())
    }

    /// Writes the recipe, if its file is still as in `revision`.
    pub(super) fn save(self: &Arc<Self>, revision: &str) -> Answer<()> {
        let mut state = self.state();
        let plan = state.planned.plan.clone();
        let Some(path) = plan.recipe_file() else {
            let hint = format!(
                "save it under a name, or make a copy with `voxbake new my.yaml --from {}`",
                plan.name
            );
            return Err(Error::new("a bundled recipe cannot be changed").hint(hint).into());
        };
        let started_from =
            state.tuning.draft.as_ref().map_or(&state.planned.revision, |draft| &draft.revision);
        [revision, started_from]
            .iter()
            .try_for_each(|seen| replace::check_unchanged(path, seen))?;
        let tuning = self.finished(&state, state.tuning.clone())?;
        self.store(&mut state, tuning, path, revision)
    }

    /// Beside the recipe's own file, so that its paths hold. What `--set` gave goes into it.
    pub(super) fn save_as(self: &Arc<Self>, name: &str) -> Answer<String> {
        let mut state = self.state();
        let path = new_recipe_path(&state, name)?;
        let mut tuning = state.tuning.clone();
        let given = tuning.request.set.iter().filter_map(|setting| setting.split_once('='));
        for (name, value) in
            given.rev().filter(|(name, _)| state.planned.plan.is_tunable(name.trim()))
        {
            tuning.edits.entry(name.trim().into()).or_insert(value.into());
        }
        let mut tuning = self.finished(&state, tuning)?;
        if state.planned.plan.recipe_file().is_none_or(|own| own.parent() == Some(Path::new(""))) {
            name_inputs(&mut tuning, &state.recipe)?;
        }
        tuning.request.recipe = path.display().to_string();
        self.store(&mut state, tuning, &path, "")?;
        Ok(path.display().to_string())
    }

    /// With the edits in its draft, which is checked to do what is shown.
    fn finished(&self, state: &State, mut tuning: Tuning) -> Result<Tuning> {
        if state.mistakes.is_some() {
            bail!("the recipe has mistakes, so nothing was saved"; "mend them, or undo");
        }
        tuning.redraft(tuning.text(&state.stored)?, "");
        let plan = tuning.plan_for(
            &tuning.chosen(),
            Keep::Everything,
            &self.catalog,
            &state.planned.fence,
        );
        if !plan.is_ok_and(|plan| plan.does_the_same_as(&state.planned.plan)) {
            bail!("the settings cannot be saved without changing something else"; "edit the recipe by hand");
        }
        Ok(tuning)
    }

    fn store(
        self: &Arc<Self>,
        state: &mut State,
        mut tuning: Tuning,
        path: &Path,
        revision: &str,
    ) -> Answer<()> {
        let text = tuning.draft.take().map(|draft| draft.text).unwrap_or_default();
        replace::replace(path, revision, spelled_like(path, text).as_bytes())?;
        state.history.rebase(&state.stored, &tuning.request.recipe, &replace::revision(path)?);
        state.first = tuning.clone();
        self.adopt(state, tuning)
    }
}

fn check_new_name(name: &str, recipe: &Json) -> Result<()> {
    if name.is_empty() || name.starts_with('$') || name.contains(['.', '[', ']', '=']) {
        bail!("`{name}` cannot be a name"; "leave out `.`, `[`, `]`, `=` and a leading `$`");
    }
    if ["inputs", "steps"].iter().any(|section| recipe[section].get(name).is_some()) {
        bail!("`{name}` is taken"; "choose another name");
    }
    Ok(())
}

/// On top of the variant that is shown. A recipe that had none gets a baseline too.
fn as_variant(tuning: &mut Tuning, stored: &str, name: String) -> Result<String> {
    let edits = std::mem::take(&mut tuning.edits);
    let mut text = tuning.text(stored)?;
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
    let shown = tuning
        .choice
        .variant
        .as_deref()
        .and_then(|own| variants.get(own).or(variants.get(own.split(',').next()?)));
    let mut settings = shown.and_then(Json::as_object).cloned().unwrap_or_default();
    settings.extend(
        edits.iter().map(|(key, value)| (key.clone(), rework::content(value).unwrap_or_default())),
    );
    tuning.choice.variant = Some(name.clone());
    rework::changed(&text, &Change::Set(owned(&["variants", &name]), settings.into()))
}

fn new_recipe_path(state: &State, name: &str) -> Result<PathBuf> {
    if name.is_empty()
        || name.starts_with('.')
        || name.contains(['/', '\\'])
        || name.contains(char::is_control)
    {
        bail!("`{name}` is no plain file name"; "give one such as my-study.yaml");
    }
    let file = if name.ends_with(".yaml") || name.ends_with(".yml") {
        name.into()
    } else {
        format!("{name}.yaml")
    };
    let path = state
        .planned
        .plan
        .recipe_file()
        .map_or_else(|| state.tuning.request.folder.join(&file), |own| own.with_file_name(&file));
    state.planned.fence.check_beneath(&path)?;
    if path.symlink_metadata().is_ok() {
        bail!("{} is there already", path.display(); "choose another name");
    }
    Ok(path)
}

/// Moves inputs' files and options from the command line into the draft.
fn name_inputs(tuning: &mut Tuning, recipe: &Json) -> Result<()> {
    let Some(draft) = &mut tuning.draft else { return Ok(()) };
    let mut kept = Vec::new();
    for setting in std::mem::take(&mut tuning.request.set) {
        let (name, value) = setting.split_once('=').unwrap_or_default();
        let (input, key) = name.split_once('.').unwrap_or((name, "file"));
        if recipe["inputs"].get(input).is_none_or(|declared| declared.get("folder").is_some()) {
            kept.push(setting);
            continue;
        }
        let value =
            if key == "file" { value.into() } else { rework::content(value).unwrap_or_default() };
        draft.text = rework::changed(&draft.text, &input_setting(&draft.text, input, key, value))?;
    }
    tuning.request.set = kept;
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
