//! What new side files are called.

use super::document::Document;
use super::planning::Planner;
use std::path::{Path, PathBuf};
use voxbake_engine::plan::{Keep, Plan, Request};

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
            plan.reported_entries().filter(|own| *own.name == *step).map(|own| own.task).collect();
        tasks.len() < plan.instances.len() || tasks.iter().any(|task| *task != tasks[0])
    })
}

pub(super) fn numbered(name: &str) -> impl Iterator<Item = String> + use<> {
    let name = name.to_owned();
    (1..).map(move |n| if n == 1 { name.clone() } else { format!("{name}{n}") })
}
