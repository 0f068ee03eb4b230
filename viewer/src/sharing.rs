//! Side files that several cases, variants or recipes read. Each gets a copy before one of them is changed.

use super::document::Document;
use super::editing::input_setting;
use super::file_names;
use super::planning::Planner;
use super::references::owned;
use serde_json::json;
use std::path::{Path, PathBuf};
use voxbake_core::{Error, Result};
use voxbake_engine::plan::{Instance, Keep, Plan};
use voxbake_engine::recipe::rework::{self, Change};

/// An input whose files the recipe's text names.
struct Named {
    input: String,
    key: &'static str,
    pattern: String,
}

/// The file that takes an edit made to `path`, which `step` reads from `input`. It is another if other
/// cases read that too, or variants that give the step other values.
pub(super) fn own_file(
    planner: &Planner,
    (document, plan): (&mut Document, &Plan),
    [step, input]: [&str; 2],
    path: PathBuf,
) -> Result<PathBuf> {
    let (folder, shown) = (file_names::folder_of(document, plan), &plan.instances[0]);
    let is_read = |named: &Named| folder.join(shown.filled_into(&named.pattern)) == path;
    let Some(named) = Named::of(document, input).filter(is_read) else { return Ok(path) };
    let lacks = |part: &str| !named.pattern.contains(part);
    let by_variant = !lacks("{variant}") || file_names::differs_by_variant(planner, document, step);
    if !(shown.case.is_some() && lacks("{case}") || by_variant && lacks("{variant}")) {
        return Ok(path);
    }
    let name = named.pattern.rsplit('/').next().unwrap_or_default();
    let ending = &name[name.find('.').unwrap_or(name.len())..];
    let pattern = file_names::new_pattern(document, plan, input, (by_variant, ending));
    named.copy_to(planner, document, &folder, ("if_present", &pattern))?;
    Ok(folder.join(shown.filled_into(&pattern)))
}

/// Gives a copy of the recipe, which is called `name`, the side files that were named after the original.
pub(super) fn hand_over(
    planner: &Planner,
    (document, plan): (&mut Document, &Plan),
    name: &str,
) -> Result<()> {
    let recipe = rework::content(&document.text()?).unwrap_or_default();
    let folder = file_names::folder_of(document, plan);
    for input in recipe["inputs"].as_object().into_iter().flat_map(|all| all.keys()) {
        let Some(named) = Named::of(document, input) else { continue };
        let Some(rest) = named.pattern.strip_prefix(&file_names::stem(&plan.name, input)) else {
            continue;
        };
        let pattern = file_names::free_pattern(&folder, &file_names::stem(name, input), rest);
        named.copy_to(planner, document, &folder, (named.key, &pattern))?;
    }
    Ok(())
}

impl Named {
    fn of(document: &Document, input: &str) -> Option<Self> {
        let recipe = rework::content(&document.text().ok()?)?;
        ["file", "if_present"].into_iter().find_map(|key| {
            let pattern = recipe["inputs"][input][key].as_str()?.into();
            Some(Self { input: input.into(), key, pattern })
        })
    }

    /// Points the input at other files, which hold what its own did. Those stay as they are on the disk.
    fn copy_to(
        &self,
        planner: &Planner,
        document: &mut Document,
        folder: &Path,
        (key, pattern): (&str, &str),
    ) -> Result<()> {
        let whole = planner.plan(document, &document.whole(), Keep::Needed);
        let whole = whole.map_err(|mistakes| Error::new(mistakes.render(false)))?;
        let paths =
            |own: &Instance| [&self.pattern, pattern].map(|it| folder.join(own.filled_into(it)));
        let before = document.clone();
        for [old, new] in whole.instances.iter().map(paths) {
            planner.fence.check_beneath(&new)?;
            document.files.remove(&old);
            if let Some(bytes) = before.read(&old)? {
                planner.fence.check_beneath(&old)?;
                document.write(&new, bytes.to_vec())?;
            }
        }
        let mut changes = vec![input_setting(&document.text()?, &self.input, key, json!(pattern))];
        if key != self.key {
            changes.push(Change::Remove(owned(&["inputs", &self.input, self.key])));
            changes.push(Change::Set(owned(&["inputs", &self.input, "optional"]), json!(true)));
        }
        document.change(&changes)
    }
}
