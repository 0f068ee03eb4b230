//! A file of corrections as an input of the recipe, so that the study stays reproducible.

use super::document::Document;
use super::editing::input_setting;
use super::origins::Origins;
use super::paths::at;
use super::planning::Planner;
use super::references::owned;
use super::sharing;
use serde_json::{Value as Json, json};
use std::path::{Path, PathBuf};
use voxbake_core::{Result, bail};
use voxbake_engine::plan::{Keep, Plan, Reading, Request};
use voxbake_engine::recipe::rework::{self, Change};

/// The file on a step's port, which the document gains if there is none. `plan` is that of its choice.
/// `declared` is a new input's entry.
pub(super) fn file_for(
    planner: &Planner,
    (document, plan): (&mut Document, &Plan),
    [step, port]: [&str; 2],
    (mut declared, ending): (Json, &str),
) -> Result<PathBuf> {
    match wired(plan, step, port) {
        Some(Some(Reading { path, .. })) => {
            let (path, input) = (planner.stand_ins.real(document, path), source(plan, step, port));
            return sharing::own_file(
                planner,
                (document, plan),
                [step, input.unwrap_or_default()],
                path,
            );
        }
        Some(None) => {
            bail!("the port `{port}` of {step} comes from another step"; "unwire it, or correct that step")
        }
        None if step.contains(['.', '[']) => bail!(
            "{step} is part of another step, and has no file on `{port}`";
            "give it one with `--set`, or view the inner recipe"
        ),
        None => {}
    }
    let recipe = rework::content(&document.text()?).unwrap_or_default();
    let variant = document.choice.variant.as_deref();
    let written = Origins { recipe: &recipe, document, table: None, variant }.step_path(step);
    let named =
        at(&recipe, &written)[port].as_str().filter(|name| recipe["inputs"].get(name).is_some());
    let is_free = |name: &String| {
        ["inputs", "steps", "params"].iter().all(|own| recipe[own].get(name).is_none())
    };
    let input =
        named.map_or_else(|| numbered(port).find(is_free).unwrap_or_default(), String::from);
    let by_variant = differs_by_variant(planner, document, step);
    if named.is_none() {
        declared["optional"] = json!(true);
        let wire = Change::Set([written, vec![port.into()]].concat(), json!(input));
        document.change(&[Change::Set(owned(&["inputs", &input]), declared), wire])?;
    }
    new_file(planner, (document, plan), &input, (by_variant, ending))
}

/// The reading on a port. `Some(None)` if another step gives its value.
pub(super) fn wired<'a>(plan: &'a Plan, step: &str, port: &str) -> Option<Option<&'a Reading>> {
    let entry = plan.entries.iter().find(|entry| *entry.name == *step)?;
    let (_, slot) = plan.graph[entry.task].inputs.iter().find(|own| &*own.0 == port)?;
    Some(plan.graph[slot.task].job.reading())
}

/// The input or step that a port is wired to.
fn source<'a>(plan: &'a Plan, step: &str, port: &str) -> Option<&'a str> {
    let entry = plan.entries.iter().find(|entry| *entry.name == *step)?;
    let at = plan.graph[entry.task].inputs.iter().position(|own| &*own.0 == port)?;
    Some(&plan.entries[entry.sources[at]].name)
}

/// Names a file for an input that has none. Each case gets its own, and with `by_variant` each variant.
pub(super) fn new_file(
    planner: &Planner,
    (document, plan): (&mut Document, &Plan),
    input: &str,
    (by_variant, ending): (bool, &str),
) -> Result<PathBuf> {
    let text = document.text()?;
    let known = rework::content(&text).unwrap_or_default()["inputs"][input]["if_present"]
        .as_str()
        .map(String::from);
    let pattern =
        known.clone().unwrap_or_else(|| new_pattern(document, plan, input, (by_variant, ending)));
    let path = folder_of(document, plan).join(plan.instances[0].filled_into(&pattern));
    planner.fence.check_beneath(&path)?;
    if known.is_none() {
        let key = if pattern.contains('{') { "if_present" } else { "file" };
        document.change(&[input_setting(&text, input, key, json!(pattern))])?;
    }
    Ok(path)
}

/// A path for an input's files that is not taken yet.
pub(super) fn new_pattern(
    document: &Document,
    plan: &Plan,
    input: &str,
    (by_variant, ending): (bool, &str),
) -> String {
    let parts =
        [document.choice.case.is_some().then_some("{case}"), by_variant.then_some("{variant}")];
    let rest: String =
        parts.into_iter().flatten().flat_map(|part| ["/", part]).chain([ending]).collect();
    free_pattern(&folder_of(document, plan), &stem(&plan.name, input), &rest)
}

/// `stem` and `rest`, with a number between them if that file or folder is there already.
pub(super) fn free_pattern(folder: &Path, stem: &str, rest: &str) -> String {
    let is_free = |pattern: &String| {
        folder.join(pattern.split('/').next().unwrap_or_default()).symlink_metadata().is_err()
    };
    numbered(stem).map(|stem| stem + rest).find(is_free).unwrap_or_default()
}

/// How the names of an input's side files begin.
pub(super) fn stem(recipe: &str, input: &str) -> String {
    format!("{recipe}-{input}").replace(['/', '\\', '{'], "_")
}

/// Where the recipe's paths start.
pub(super) fn folder_of(document: &Document, plan: &Plan) -> PathBuf {
    plan.recipe_file().and_then(Path::parent).unwrap_or(&document.request.folder).to_owned()
}

/// Whether the case's variants give this step other values, so that one's corrections are not another's.
pub(super) fn differs_by_variant(planner: &Planner, document: &Document, step: &str) -> bool {
    let request = Request { variants: Vec::new(), ..document.chosen() };
    planner.plan(document, &request, Keep::Everything).is_ok_and(|plan| {
        let tasks: Vec<_> =
            plan.entries.iter().filter(|own| *own.name == *step).map(|own| own.task).collect();
        tasks.len() < plan.instances.len() || tasks.iter().any(|task| *task != tasks[0])
    })
}

pub(super) fn numbered(name: &str) -> impl Iterator<Item = String> + use<> {
    let name = name.to_owned();
    (1..).map(move |n| if n == 1 { name.clone() } else { format!("{name}{n}") })
}
