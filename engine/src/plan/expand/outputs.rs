//! What leaves a recipe: files that stay inside OUT and never collide.

use super::draft::{Draft, Wanted};
use super::long_table;
use super::view::View;
use crate::plan::extent::Extent;
use crate::plan::flow::{Bindings, Flow, Wire};
use crate::plan::graph::ACCOUNT_FILES;

use crate::recipe::{Mistake, Mistakes, Word, Yaml};
use crate::support::paths::name_problem;
use std::collections::{BTreeMap, HashMap};
use voxbake_core::node::Type;
use voxbake_formats::{file_names, split_extension};

/// The paths taken in one instance's folder, in lower case, and whether each is a folder.
type Taken = HashMap<String, (Word, bool)>;

/// Notes the outermost recipe's outputs for this instance. The cohort's own go with its first case.
pub(super) fn want_outputs(
    view: View,
    is_first_case: bool,
    draft: &mut Draft,
    mistakes: &mut Mistakes,
) {
    let (recipe, own, cohort) = (view.scope.recipe, view.scope.place.instance, view.team.cohort);
    let has_no_variants = recipe.variants.is_empty() && recipe.sweep.is_empty();
    let has_frames = recipe.outputs.iter().any(|output| output.key.text.contains("{frame}"));
    let (mut taken, mut taken_by_cohort) = (Taken::new(), Taken::new());
    if is_first_case && has_no_variants {
        let folders = cohort.members.iter().filter_map(|(case, _)| case.name.as_ref());
        taken_by_cohort
            .extend(folders.map(|name| (name.text.to_lowercase(), (name.clone(), false))));
    }
    for output in &recipe.outputs {
        let flow = view.output(output, mistakes);
        mistakes.take(checked_path(&output.key, &output.key.text));
        let is_of_cohort = flow.extent() == Extent::COHORT && cohort.has_cases();
        if is_of_cohort && !is_first_case {
            continue;
        }
        draft.instance = if is_of_cohort { draft.shared_instance(own, String::new()) } else { own };
        let at_top =
            has_no_variants && (is_of_cohort || recipe.cases.is_none() && !cohort.has_cases());
        let taken = if is_of_cohort { &mut taken_by_cohort } else { &mut taken };
        let files = files(&output.key, items(flow, &output.value, mistakes), draft);
        for (name, wire) in mistakes.take(files).unwrap_or_default() {
            let path = checked_path(&output.key, &name).and_then(|path| {
                claim(&output.key, path, wire.value_type, at_top, (has_frames, taken))
            });
            let instance = draft.instance;
            draft.outputs.extend(mistakes.take(path).map(|name| Wanted {
                name,
                instance,
                wire,
                pick: None,
            }));
        }
    }
}

/// Each item under its file's name. Tables that get the same name become one.
fn files(
    key: &Word,
    items: Vec<(Bindings, Wire)>,
    draft: &mut Draft,
) -> Result<Vec<(String, Wire)>, Mistake> {
    let mut unnamed = Vec::<String>::new();
    for (variable, _) in items.iter().flat_map(|(bindings, _)| bindings) {
        if !key.text.contains(&format!("{{{variable}}}"))
            && !unnamed.iter().any(|own| **own == **variable)
        {
            unnamed.push(variable.to_string());
        }
    }
    let name = |bindings: &Bindings| {
        let fill = |name: String, (variable, value): &(_, Yaml)| {
            name.replace(&format!("{{{variable}}}"), &value.spelled())
        };
        bindings.iter().fold(key.to_string(), fill)
    };
    let Some(variable) = unnamed.first() else {
        return Ok(items.iter().map(|(bindings, wire)| (name(bindings), *wire)).collect());
    };
    if items.iter().any(|(_, wire)| wire.value_type != Type::TABLE) {
        let (stem, extension) = split_extension(&key.text);
        let hint = format!("name a file for each item: `{stem}_{{{variable}}}{extension}`");
        return Err(Mistake::new(
            &key.span,
            format!("`{key}` is one file, but is given a list"),
            hint,
        ));
    }
    let mut by_name = BTreeMap::<String, Vec<_>>::new();
    items.into_iter().for_each(|item| by_name.entry(name(&item.0)).or_default().push(item));
    let joined = |(name, items): (String, Vec<_>)| {
        let wire = long_table::add(&name, unnamed.clone(), &items, draft);
        (name, wire)
    };
    Ok(by_name.into_iter().map(joined).collect())
}

pub(super) fn items(
    flow: Flow,
    reference: &Yaml,
    mistakes: &mut Mistakes,
) -> Vec<(Bindings, Wire)> {
    match flow {
        Flow::One(wire) => return vec![(Vec::new(), wire)],
        Flow::List(list) => return list.items.clone(),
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
    (has_frames, taken): (bool, &mut Taken),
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
        let clashes = |own: &str| is_frame_of(own, &folded) || is_frame_of(&folded, own);
        if has_frames
            && let Some((_, (first, _))) =
                taken.iter().filter(|own| clashes(own.0)).min_by_key(|own| own.0)
        {
            let mistake = Mistake::new(
                &key.span,
                format!("`{key}` and `{first}` may write the same file"),
                "rename one",
            );
            return Err(mistake.see(&first.span, "the other"));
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

/// Whether `pattern` gives `name` for some frame.
fn is_frame_of(pattern: &str, name: &str) -> bool {
    let number = pattern
        .split_once("{frame}")
        .and_then(|(before, after)| name.strip_prefix(before)?.strip_suffix(after));
    number.is_some_and(|own| own.parse::<usize>().is_ok_and(|number| number.to_string() == own))
}
