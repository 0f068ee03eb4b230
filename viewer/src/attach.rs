//! A file of corrections as an input of the recipe, so that the study stays reproducible.

use super::editing::input_setting;
use super::references::owned;
use super::session::State;
use serde_json::{Value as Json, json};
use std::path::{Path, PathBuf};
use voxbake_core::{Result, bail};
use voxbake_engine::plan::Reading;
use voxbake_engine::recipe::rework::Change;
use voxbake_formats::InputOptions;

pub(super) struct Attached {
    pub path: PathBuf,
    pub options: InputOptions,
    /// What makes it the input, unless it is already.
    pub changes: Vec<Change>,
}

/// The file on a step's port for the case that is shown, or else a new one. `declared` is a new input's entry.
pub(super) fn file_for(
    state: &State,
    [step, port]: [&str; 2],
    mut declared: Json,
    ending: &str,
) -> Result<Attached> {
    let (plan, recipe, choice) = (&state.planned.plan, &state.recipe, &state.tuning.choice);
    let is_shown = |entry: &&voxbake_engine::plan::Entry| {
        *entry.name == *step
            && plan.instances[entry.instance].variant.as_deref() == choice.variant.as_deref()
    };
    let wired = plan
        .entries
        .iter()
        .find(is_shown)
        .and_then(|entry| plan.graph[entry.task].inputs.iter().find(|own| &*own.0 == port));
    match wired.map(|(_, slot)| plan.graph[slot.task].job.reading()) {
        Some(Some(Reading { path, options, .. })) => {
            return Ok(Attached {
                path: path.clone(),
                options: options.clone(),
                changes: Vec::new(),
            });
        }
        Some(None) => {
            bail!("the port `{port}` of {step} comes from another step"; "unwire it, or correct that step")
        }
        None if step.contains(['.', '[']) => {
            bail!(
                "{step} is part of another step, and has no file on `{port}`";
                "give it one with `--set`, or view the inner recipe"
            )
        }
        None => {}
    }
    let named =
        recipe["steps"][step][port].as_str().filter(|name| recipe["inputs"].get(name).is_some());
    let is_free = |name: &String| {
        ["inputs", "steps", "params"].iter().all(|section| recipe[section].get(name).is_none())
    };
    let input =
        named.map_or_else(|| numbered(port).find(is_free).unwrap_or_default(), String::from);
    let folder = plan.recipe_file().and_then(Path::parent).unwrap_or(&state.tuning.request.folder);
    let stem = [Some(&*plan.name), choice.case.as_deref(), Some(&input)]
        .into_iter()
        .flatten()
        .collect::<Vec<_>>()
        .join("-")
        .replace(['/', '\\'], "_");
    let file = numbered(&stem)
        .map(|stem| stem + ending)
        .find(|file| folder.join(file).symlink_metadata().is_err())
        .unwrap_or_default();
    state.planned.fence.check_beneath(&folder.join(&file))?;
    let mut changes = Vec::new();
    if named.is_none() {
        declared["optional"] = json!(true);
        changes.extend([
            Change::Set(owned(&["inputs", &input]), declared),
            Change::Set(owned(&["steps", step, port]), json!(input)),
        ]);
    }
    changes.push(match &choice.case {
        None if named.is_some() => input_setting(&state.text, &input, "file", json!(file)),
        None => Change::Set(owned(&["inputs", &input, "file"]), json!(file)),
        Some(case) if recipe["cases"].get(case).is_some_and(|own| !own.is_string()) => {
            Change::Set(owned(&["cases", case, &input]), json!(file))
        }
        Some(case) => bail!(
            "each case needs a file of its own, and the cases are not listed in the recipe";
            "wire an optional input to `{port}`, and give it a column in the case table that \
             names a new file for {case}, such as {file}"
        ),
    });
    Ok(Attached { path: folder.join(file), options: InputOptions::default(), changes })
}

pub(super) fn numbered(name: &str) -> impl Iterator<Item = String> {
    (1..).map(move |n| if n == 1 { name.into() } else { format!("{name}{n}") })
}
