//! Cases that give no file for an input, and so fall back on the recipe's.

use super::choice::Choice;
use crate::plan::scope::Scope;
use crate::recipe::{Block, Entry, Mistakes, Recipe, Word};
use crate::support::paths::absolute;
use crate::support::words::some_of;
use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

/// How many cases a warning names.
const MOST_NAMED: usize = 20;

/// Refuses a fallback that is another case's file, and gives warnings about the others.
///
/// `inputs` are those that cases are meant to give, and `given` the `--set` settings. Without
/// `mistakes` nothing is refused: cases written in a recipe may mean to share a scan.
pub(super) fn check(
    recipe: &Recipe,
    given: &[Entry],
    cases: &[Choice],
    inputs: &[String],
    mut mistakes: Option<&mut Mistakes>,
) -> Vec<String> {
    let named = || cases.iter().filter_map(|case| Some((case.name.as_ref()?, &case.settings)));
    let mut fallbacks = Vec::new();
    for (case, settings) in named() {
        for input in inputs.iter().filter(|input| own_file(recipe, settings, input).is_none()) {
            fallbacks.extend(
                fallback(recipe, given.iter().chain(settings), input)
                    .map(|path| (case, input, path)),
            );
        }
    }
    if fallbacks.is_empty() {
        return Vec::new();
    }
    let mut owners = HashMap::<PathBuf, Vec<&Word>>::new();
    for (case, settings) in named() {
        for path in inputs.iter().filter_map(|input| own_file(recipe, settings, input)) {
            owners.entry(identity(&path)).or_default().push(case);
        }
    }
    let mut kept = BTreeMap::<_, Vec<String>>::new();
    for (case, input, path) in fallbacks {
        let owner = owners
            .get(&identity(&path))
            .and_then(|owners| owners.iter().find(|owner| owner.text != case.text));
        // A recipe's own case is worth a word only if it shares its file.
        if mistakes.is_none() && owner.is_none() {
            continue;
        }
        match owner.zip(mistakes.as_deref_mut()) {
            Some((owner, mistakes)) => mistakes.note(
                &case.span,
                format!(
                    "the case `{case}` has no `{input}`, and the recipe's own, {}, is that \
                     of the case `{owner}`",
                    path.display()
                ),
                format!("give `{case}` its file, or remove it"),
            ),
            None => kept.entry((input, path)).or_default().push(case.to_string()),
        }
    }
    let warning = |((input, path), cases): ((&String, PathBuf), Vec<String>)| {
        let subject = if cases.len() == 1 { "case" } else { "cases" };
        format!(
            "no `{input}` is given for the {subject} {}, so the recipe's {} is used",
            some_of(&cases, MOST_NAMED),
            path.display()
        )
    };
    kept.into_iter().map(warning).collect()
}

/// Whether a setting is an input's file: by its name, or by the parameter that its `file` is.
pub(super) fn gives_file(setting: &str, input: &Block) -> bool {
    let parameter = input.get("file").and_then(|file| file.text()?.strip_prefix('$'));
    setting.strip_suffix(".file").unwrap_or(setting) == &*input.name.text
        || parameter == Some(setting)
}

/// A warning if just two of several cases have the same file, as after a slip in pasting.
pub(super) fn pasted_twice(recipe: &Recipe, cases: &[Choice], input: &str) -> Option<String> {
    let mut owners = BTreeMap::<PathBuf, Vec<&Word>>::new();
    for case in cases {
        if let Some(path) = own_file(recipe, &case.settings, input) {
            owners.entry(identity(&path)).or_default().extend(&case.name);
        }
    }
    let shared: Vec<_> = owners.values().filter(|cases| cases.len() > 1).collect();
    let [pair] = shared[..] else { return None };
    let [first, second] = pair[..] else { return None };
    (owners.len() > 1).then(|| {
        format!("the cases {first} and {second} have the same `{input}`, unlike any others")
    })
}

fn own_file(recipe: &Recipe, settings: &[Entry], input: &str) -> Option<PathBuf> {
    let input = recipe.input(input)?;
    let gives_it = |entry: &&Entry| gives_file(&entry.key.text, input);
    let file = &settings.iter().find(gives_it)?.value;
    Some(file.span.path(file.text()?))
}

/// Mistakes in the settings are left for the planning of the case itself to report.
fn fallback<'a>(
    recipe: &Recipe,
    settings: impl Iterator<Item = &'a Entry>,
    input: &str,
) -> Option<PathBuf> {
    let mut scope = Scope::new(recipe, String::new());
    scope.apply_all(&settings.collect::<Vec<_>>(), &mut Mistakes::default());
    let written = scope.inputs.iter().find(|block| &*block.name.text == input)?.get("file")?;
    let file = scope.substitute(written, &Vec::new()).unwrap_or_else(|_| written.clone());
    Some(file.span.path(&file.word("a path").ok()?.text))
}

/// The same for every spelling of a file's path.
fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| absolute(path))
}
