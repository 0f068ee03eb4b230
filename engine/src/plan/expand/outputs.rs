//! What leaves a recipe: files that stay inside OUT and never collide.

use super::draft::{Draft, Wanted};
use crate::plan::flow::{Bindings, Flow, Wire};
use crate::plan::graph::ACCOUNT_FILES;
use crate::plan::scope::Scope;
use crate::recipe::{Mistake, Mistakes, Word, Yaml};
use crate::support::paths::name_problem;
use std::collections::HashMap;
use voxbake_core::node::Type;
use voxbake_formats::{file_names, split_extension};

/// The paths taken in one instance's folder, in lower case, and whether each is a folder.
type Taken = HashMap<String, (Word, bool)>;

/// Notes the outermost recipe's outputs for this instance.
pub(super) fn want_outputs(scope: &Scope, draft: &mut Draft, mistakes: &mut Mistakes) {
    let recipe = scope.recipe;
    let at_top = recipe.cases.is_none() && recipe.variants.is_empty() && recipe.sweep.is_empty();
    let mut taken = Taken::new();
    for output in &recipe.outputs {
        let flow = scope.output_flow(output, mistakes);
        mistakes.take(checked_path(&output.key, &output.key.text));
        for (bindings, wire) in items(flow, &output.value, mistakes) {
            let path = file_name(&output.key, &bindings)
                .and_then(|name| checked_path(&output.key, &name))
                .and_then(|path| claim(&output.key, path, wire.value_type, at_top, &mut taken));
            draft.outputs.extend(mistakes.take(path).map(|name| Wanted { name, wire, pick: None }));
        }
    }
}

pub(super) fn items(
    flow: Flow,
    reference: &Yaml,
    mistakes: &mut Mistakes,
) -> Vec<(Bindings, Wire)> {
    match flow {
        Flow::One(wire) => return vec![(Vec::new(), wire)],
        Flow::List(items) => return items.to_vec(),
        Flow::Absent => {
            let message = format!("{} is an optional input with no file", reference.brief());
            mistakes.note(&reference.span, message, "give it one with `--set`");
        }
        Flow::Skipped | Flow::Broken => {}
    }
    Vec::new()
}

/// The port that each output file gives its recipe as a step. A stem that is taken gains its extension.
#[doc(hidden)]
pub fn port_names<'a>(files: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut names = Vec::new();
    for file in files {
        let mut name = port_name(file);
        if names.contains(&name) {
            name += &split_extension(file).1.replace('.', "_");
        }
        names.push(name);
    }
    names
}

/// The file's stem, less any `{placeholder}`.
fn port_name(file: &str) -> String {
    let stem = split_extension(file.rsplit('/').next().unwrap_or(file)).0;
    let fixed: String = stem.split(['{', '}']).step_by(2).collect();
    match fixed.trim_matches(['_', '-']) {
        _ if fixed == stem => fixed,
        "" => file.split('/').rev().nth(1).unwrap_or(stem).trim_matches(['{', '}']).into(),
        trimmed => trimmed.into(),
    }
}

fn file_name(key: &Word, bindings: &Bindings) -> Result<String, Mistake> {
    let mut name = key.to_string();
    for (variable, value) in bindings {
        let placeholder = format!("{{{variable}}}");
        if !key.text.contains(&placeholder) {
            let (stem, extension) = split_extension(&key.text);
            let hint = format!("name a file for each item: `{stem}_{placeholder}{extension}`");
            return Err(Mistake::new(
                &key.span,
                format!("`{key}` is one file, but is given a list"),
                hint,
            ));
        }
        name = name.replace(&placeholder, &value.spelled());
    }
    Ok(name)
}

fn checked_path(key: &Word, name: &str) -> Result<String, Mistake> {
    let parts: Vec<&str> = name.split('/').filter(|part| *part != ".").collect();
    let drive = name.get(1..2) == Some(":") && name.starts_with(char::is_alphabetic);
    if name.starts_with('/') || drive || name.split(['/', '\\']).any(|part| part == "..") {
        let hint = "give a path inside it, and choose the folder with `--out`";
        return Err(Mistake::new(
            &key.span,
            format!("the output `{name}` leaves the output folder"),
            hint,
        ));
    }
    match parts
        .iter()
        .find_map(|part| name_problem(part))
        .or(parts.is_empty().then_some("it is empty"))
    {
        Some(problem) => Err(Mistake::new(
            &key.span,
            format!("`{name}` cannot be a file's name: {problem}"),
            "rename it",
        )),
        None => Ok(parts.join("/")),
    }
}

/// Reserves the files that writing `path` makes, and the folders on the way.
fn claim(
    key: &Word,
    path: String,
    value_type: Type,
    at_top: bool,
    taken: &mut Taken,
) -> Result<String, Mistake> {
    let files = file_names(&path, value_type).map_err(|error| Mistake::at(&key.span, error))?;
    let folders = path.match_indices('/').map(|(end, _)| (&path[..end], true));
    for (name, is_folder) in folders.chain(files.iter().map(|file| (file.as_str(), false))) {
        let folded = name.to_lowercase();
        if at_top && ACCOUNT_FILES.contains(&&*folded) {
            return Err(Mistake::new(
                &key.span,
                format!("voxbake writes `{name}` itself"),
                "rename this output",
            ));
        }
        if let Some((first, was_folder)) = taken.insert(folded, (key.clone(), is_folder))
            && !(is_folder && was_folder)
        {
            let mistake = Mistake::new(
                &key.span,
                format!("two outputs write `{name}`"),
                "rename one; many disks ignore case",
            );
            return Err(mistake.see(&first.span, "the other"));
        }
    }
    Ok(path)
}
