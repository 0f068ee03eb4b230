//! A file of corrections as an input of the recipe, so that the study stays reproducible.

use super::document::Document;
use super::editing::input_setting;
use super::origins::Origins;
use super::paths::at;
use super::planning::Planner;
use super::references::owned;
use serde_json::{Value as Json, json};
use std::path::Path;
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
) -> Result<std::path::PathBuf> {
    match wired(plan, step, port) {
        Some(Some(Reading { path, .. })) => return Ok(planner.stand_ins.real(document, path)),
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

/// Names a file for an input that has none. Each case gets its own, and with `by_variant` each variant.
pub(super) fn new_file(
    planner: &Planner,
    (document, plan): (&mut Document, &Plan),
    input: &str,
    (by_variant, ending): (bool, &str),
) -> Result<std::path::PathBuf> {
    let (text, choice) = (document.text()?, document.choice.clone());
    let folder =
        plan.recipe_file().and_then(Path::parent).unwrap_or(&document.request.folder).to_owned();
    let known = rework::content(&text).unwrap_or_default()["inputs"][input]["if_present"]
        .as_str()
        .map(String::from);
    let parts = [choice.case.is_some().then_some("{case}"), by_variant.then_some("{variant}")];
    let parts: Vec<&str> = parts.into_iter().flatten().collect();
    let is_free = |name: &String| folder.join(name).symlink_metadata().is_err();
    let stems = || numbered_from(format!("{}-{input}", plan.name).replace(['/', '\\', '{'], "_"));
    let pattern = known.clone().unwrap_or_else(|| match &parts[..] {
        [] => stems().map(|stem| stem + ending).find(is_free).unwrap_or_default(),
        _ => format!("{}/{}{ending}", stems().find(is_free).unwrap_or_default(), parts.join("/")),
    });
    let path = folder.join(plan.instances[0].filled_into(&pattern));
    planner.fence.check_beneath(&path)?;
    if known.is_none() {
        let key = if parts.is_empty() { "file" } else { "if_present" };
        document.change(&[input_setting(&text, input, key, json!(pattern))])?;
    }
    Ok(path)
}

/// Whether the case's variants give this step other values, so that one's corrections are not another's.
fn differs_by_variant(planner: &Planner, document: &Document, step: &str) -> bool {
    let request = Request { variants: Vec::new(), ..document.chosen() };
    planner.plan(document, &request, Keep::Everything).is_ok_and(|plan| {
        let tasks: Vec<_> =
            plan.entries.iter().filter(|own| *own.name == *step).map(|own| own.task).collect();
        tasks.len() < plan.instances.len() || tasks.iter().any(|task| *task != tasks[0])
    })
}

pub(super) fn numbered(name: &str) -> impl Iterator<Item = String> + use<> {
    numbered_from(name.into())
}

fn numbered_from(name: String) -> impl Iterator<Item = String> {
    (1..).map(move |n| if n == 1 { name.clone() } else { format!("{name}{n}") })
}
