//! Writing the document: the recipe and its side files together, and never over an edit made meanwhile.

use super::document::{Document, SideFile, name_of, on_disk, revision};
use super::editing::input_setting;

use super::session::{Session, State};
use super::{Answer, Refusal, sharing};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use voxbake_core::{Error, Result, bail};
use voxbake_engine::recipe::rework;
use voxbake_engine::support::rewriting::{prepare, spelled_like};

impl Session {
    /// First takes in what another program has stored.
    pub(super) fn save(self: &Arc<Self>) -> Answer<()> {
        let state = &mut *self.state();
        self.notice_changes(state);
        let path = state.planned.plan.recipe_file().map(Path::to_owned);
        if path.is_none() && state.text != state.stored {
            let name = &state.planned.plan.name;
            let hint = format!(
                "save it under a name, or make a copy with `voxbake new my.yaml --from {name}`"
            );
            return Err(Error::new("a bundled recipe cannot be changed").hint(hint).into());
        }
        if !state.conflicts.is_empty() {
            let path = path.as_deref().unwrap_or("the recipe".as_ref());
            return Err(changed_meanwhile(path, "pick which lines to keep"));
        }
        let recipe = path.filter(|_| state.text != state.stored || state.revision.is_empty());
        self.store(state, state.document.clone(), recipe.as_deref())
    }

    /// Beside the recipe's own file, so that its paths hold. What `--set` gave goes into it.
    pub(super) fn save_as(self: &Arc<Self>, name: &str) -> Answer<String> {
        let state = &mut *self.state();
        let (path, mut document) = (new_recipe_path(state, name)?, state.document.clone());
        for given in
            document.given().iter().rev().filter(|own| state.planned.plan.is_tunable(name_of(own)))
        {
            let value = given.split_once('=').unwrap_or_default().1;
            document.tuned.entry(name_of(given).into()).or_insert(value.into());
        }
        if state.planned.plan.recipe_file().is_none_or(|own| own.parent() == Some(Path::new(""))) {
            name_inputs(&mut document, &state.recipe)?;
        }
        if !state.revision.is_empty() && state.mistakes.is_none() {
            let name = path.file_stem().unwrap_or_default().to_string_lossy();
            sharing::hand_over(
                &self.planner(&state.fence),
                (&mut document, &state.planned.plan),
                &name,
            )?;
        }
        document.request.recipe = path.display().to_string();
        self.store(state, document, Some(&path))?;
        Ok(path.display().to_string())
    }

    /// Writes one side file ahead of the rest.
    pub(super) fn save_file(self: &Arc<Self>, state: &mut State, path: &Path) -> Answer<()> {
        let mut document = state.document.clone();
        let saved = write_all(document.files.remove_entry(path).into_iter().collect(), None)?;
        state.history.each().chain([&mut state.first]).for_each(|other| other.rest_on(&saved));
        state.first.files.clear();
        self.adopt(state, document)
    }

    fn store(
        self: &Arc<Self>,
        state: &mut State,
        mut document: Document,
        recipe: Option<&Path>,
    ) -> Answer<()> {
        if state.mistakes.is_some() && recipe.is_some() {
            return Err(Error::new("the recipe has mistakes, so nothing was saved")
                .hint("mend them, or undo")
                .into());
        }
        let text = document.text()?;
        let bytes = recipe.map(|path| (path, spelled_like(path, text.clone()).into_bytes()));
        let saved = write_all(std::mem::take(&mut document.files), bytes.as_ref())?;
        document.redraft(text.clone());
        for other in state.history.each() {
            other.catch_up(&state.stored, &[true; 1000]);
            other.redraft(other.text().unwrap_or_else(|_| other.draft.clone()));
            other.rest_on(&saved);
            (other.base, other.request.recipe) = (text.clone(), document.request.recipe.clone());
        }
        if let Some((_, bytes)) = bytes {
            state.revision = revision(&Some(bytes.into()));
        }
        (state.stored, document.base) = (text.clone(), text);
        state.first = document.clone();
        self.adopt(state, document)
    }
}

/// No file takes its place until all are on the disk. Gives the side files as they were and now are.
fn write_all(
    mut files: BTreeMap<PathBuf, SideFile>,
    recipe: Option<&(&Path, Vec<u8>)>,
) -> Answer<BTreeMap<PathBuf, SideFile>> {
    for (path, file) in &mut files {
        if !file.catch_up(on_disk(path)?) {
            return Err(changed_meanwhile(path, "undo your changes to it, and make them again"));
        }
    }
    let written = files.iter().filter_map(|(path, file)| Some(prepare(path, file.bytes.as_ref()?)));
    let prepared = written
        .chain(recipe.map(|(path, bytes)| prepare(path, bytes)))
        .collect::<Result<Vec<_>>>()?;
    prepared.into_iter().try_for_each(|file| file.publish())?;
    // Only a file that the page once made, and whose making was undone, has no bytes.
    for (path, _) in files.iter().filter(|(_, file)| file.bytes.is_none()) {
        std::fs::remove_file(path).map_err(|error| Error::from(error).about(path.display()))?;
    }
    Ok(files)
}

pub(super) fn changed_meanwhile(path: &Path, hint: &str) -> Refusal {
    let error =
        Error::new(format!("{} was changed meanwhile, so nothing was saved", path.display()));
    Refusal::Conflict(error.hint(hint))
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
        .map_or_else(|| state.document.request.folder.join(&file), |own| own.with_file_name(&file));
    state.fence.check_beneath(&path)?;
    if path.symlink_metadata().is_ok() {
        bail!("{} is there already", path.display(); "choose another name");
    }
    Ok(path)
}

/// Moves inputs' files and options from the command line into the text.
fn name_inputs(document: &mut Document, recipe: &serde_json::Value) -> Result<()> {
    let (mut text, mut kept) = (document.text()?, Vec::new());
    for setting in document.given() {
        let (name, value) = setting.split_once('=').unwrap_or_default();
        let (input, key) = name.split_once('.').unwrap_or((name, "file"));
        if recipe["inputs"].get(input).is_none_or(|declared| declared.get("folder").is_some()) {
            kept.push(setting);
            continue;
        }
        let value =
            if key == "file" { value.into() } else { rework::content(value).unwrap_or_default() };
        text = rework::changed(&text, &input_setting(&text, input, key, value))?;
    }
    document.request.set = kept;
    document.redraft(text);
    Ok(())
}
