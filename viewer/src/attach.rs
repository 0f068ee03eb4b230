//! A file of corrections as an input of the recipe, so that the study stays reproducible.

use super::document::Document;
use super::editing::input_setting;
use super::file_names::{differs_by_variant, folder_of, new_pattern, numbered};
use super::origins::Origins;
use super::paths::at;
use super::planning::Planner;
use super::references::owned;
use super::sharing;
use serde_json::{Value as Json, json};
use std::path::PathBuf;
use voxbake_core::{Result, bail};
use voxbake_engine::plan::{Plan, Reading};
use voxbake_engine::recipe::rework::{self, Change};

/// The file on a step's port, which the document gains if there is none. `plan` is that of its choice.
/// `declared` is a new input's entry.
pub(super) fn file_for(
    planner: &Planner,
    (document, plan): (&mut Document, &Plan),
    [step, port]: [&str; 2],
    (mut declared, ending): (Json, &str),
) -> Result<PathBuf> {
    match source(plan, step, port) {
        Some((input, Some(Reading { path, .. }))) => {
            let path = planner.stand_ins.real(document, path);
            return sharing::own_file(planner, (document, plan), [step, input], path);
        }
        Some((_, None)) => {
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
    source(plan, step, port).map(|(_, reading)| reading)
}

/// The name of the input or step that a port is wired to, and an input's reading.
fn source<'a>(plan: &'a Plan, step: &str, port: &str) -> Option<(&'a str, Option<&'a Reading>)> {
    let entry = plan.reported_entries().find(|entry| *entry.name == *step)?;
    let mut wires = plan.graph[entry.task].inputs.iter().zip(&entry.sources);
    let ((_, slot), &from) = wires.find(|(own, _)| &*own.0 == port)?;
    Some((&plan.entries[from].name, plan.graph[slot.task].job.reading()))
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
