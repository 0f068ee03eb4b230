//! A study's cases: from a table, from file patterns, or written in the recipe.

use super::choice::Choice;
use super::grouping::{self, Column};
use super::{case_table, exported, fallbacks, named_parts};
use crate::plan::design::Selection;
use crate::plan::request::{ListedCase, ListedCases};
use crate::recipe::Shelf;
use crate::recipe::{
    Block, Entry, Mistake, Mistakes, Recipe, Shape, Source, Span, Style, Word, Yaml, input_named,
};
use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use voxbake_formats::{paths, split_extension};

/// Where cases came from, if from the disk.
#[derive(Default)]
pub(in crate::plan) struct Listing {
    pub listed: Option<ListedCases>,
    /// With the title of its column of ids.
    pub table: Option<(PathBuf, String)>,
    pub warnings: Vec<String>,
    pub(super) covariates: Vec<Column>,
    pub(super) selection: Option<Selection>,
}

/// The cases of a list that was made earlier, which `origin` stands for in messages.
pub(super) fn from_list(listed: ListedCases, origin: &str) -> (Vec<Choice>, Listing) {
    let span = Source::new(origin, "cases", &listed.folder).whole();
    let mut cases: Vec<Choice> = listed.cases.iter().map(|case| choice(case, &span)).collect();
    let covariates =
        split_off_covariates(&mut cases, |key| key.strip_prefix('[')?.strip_suffix(']'));
    (cases, Listing { listed: Some(listed), covariates, ..Listing::default() })
}

/// Adds a covariate to the list, under a key that no setting can have, so that a record needs no table.
pub(super) fn list_covariate(listed: &mut ListedCases, name: &str, columns: &[Column]) {
    let Some((name, values)) = grouping::column(name, columns) else { return };
    for ListedCase { case, set } in &mut listed.cases {
        set.extend(values.get(case).map(|value| (format!("[{name}]"), value.clone())));
    }
}

/// `name_in` gives the covariate that a setting's key stands for, if any.
fn split_off_covariates(
    cases: &mut [Choice],
    name_in: impl Fn(&str) -> Option<&str>,
) -> Vec<Column> {
    let mut columns = BTreeMap::<String, HashMap<String, String>>::new();
    for case in cases {
        let id = case.id().to_owned();
        case.settings.retain(|Entry { key, value }| {
            let Some(name) = name_in(&key.text) else { return true };
            columns.entry(name.into()).or_default().insert(id.clone(), value.spelled());
            false
        });
    }
    columns.into_iter().collect()
}

/// `given` are the `--set` settings, and `group_by` the covariates that the recipe names.
pub(super) fn load(
    recipe: &Recipe,
    given: &[Entry],
    (written, shelf): (&Yaml, &Shelf),
    group_by: &[Word],
    mistakes: &mut Mistakes,
) -> Result<(Vec<Choice>, Listing), Mistake> {
    let mut listing = Listing::default();
    let (found, inputs) = match &written.shape {
        Shape::Scalar(path, _) => {
            let path = written.span.path(path);
            let table = case_table::read(
                recipe,
                given,
                group_by,
                [&path, &shelf.stand_in(path.clone())],
                &written.span,
                mistakes,
            )?;
            (listing.warnings, listing.table) = (table.warnings, Some((path, table.ids)));
            listing.covariates = table.covariates;
            (table.cases, table.inputs)
        }
        Shape::Map(entries) if entries.iter().any(|entry| exported::is_meant(recipe, entry)) => {
            let Some(found) = exported::list(recipe, entries, shelf, mistakes) else {
                return Ok(Default::default());
            };
            let (cases, mut listing) = from_list(found.listed, "the export");
            // The list goes into the record, which keeps only the covariates that steps use.
            let listed = listing.listed.iter_mut().flat_map(|listed| &mut listed.cases);
            listed.for_each(|case| case.set.retain(|key, _| !key.starts_with('[')));
            return Ok((
                cases,
                Listing { warnings: found.warnings, selection: Some(found.selection), ..listing },
            ));
        }
        Shape::Map(entries) if entries.iter().any(named_parts::has_parts) => {
            for entry in entries.iter() {
                input_named(&recipe.inputs, &entry.key)?;
            }
            let paired = named_parts::pair(recipe, entries)?;
            (listing.warnings, listing.covariates) = (paired.warnings, paired.covariates);
            (paired.cases, entries.iter().map(|entry| entry.key.to_string()).collect())
        }
        Shape::Map(entries) if entries.iter().any(|entry| is_pattern(recipe, entry)) => (
            from_patterns(recipe, entries)?,
            entries.iter().map(|entry| entry.key.to_string()).collect(),
        ),
        _ => {
            let mut cases = some(inline(written)?, written)?;
            listing.covariates = split_off_covariates(&mut cases, |key| {
                (group_by.iter().any(|name| *name.text == *key) && !recipe.has_name(key))
                    .then_some(key)
            });
            let inputs: Vec<String> =
                recipe.inputs.iter().map(|input| input.name.to_string()).collect();
            listing.warnings = fallbacks::check(recipe, given, &cases, &inputs, None);
            return Ok((cases, listing));
        }
    };
    if found.is_empty() && !mistakes.is_empty() {
        return Ok(Default::default());
    }
    let found = some(found, written)?;
    let cases: Vec<Choice> = found.iter().map(|(case, span)| choice(case, span)).collect();
    listing.warnings.extend(fallbacks::check(recipe, given, &cases, &inputs, Some(mistakes)));
    listing
        .warnings
        .extend(inputs.iter().filter_map(|input| fallbacks::pasted_twice(recipe, &cases, input)));
    let folder = found[0].1.source.folder.clone();
    listing.listed =
        Some(ListedCases { folder, cases: found.into_iter().map(|(case, _)| case).collect() });
    Ok((cases, listing))
}

fn some<T>(cases: Vec<T>, written: &Yaml) -> Result<Vec<T>, Mistake> {
    if cases.is_empty() {
        Err(Mistake::new(&written.span, "there are no cases here", "list at least one"))
    } else {
        Ok(cases)
    }
}

fn choice(case: &ListedCase, span: &Span) -> Choice {
    let word = |text: &str| Word { text: text.into(), span: span.clone() };
    let setting = |(key, value): (&String, &String)| Entry {
        key: word(key),
        value: Yaml::scalar(value, Style::Unparsed, span.clone()),
    };
    Choice {
        name: Some(word(&case.case)),
        settings: case.set.iter().map(setting).collect(),
        ..Choice::default()
    }
}

fn inline(written: &Yaml) -> Result<Vec<Choice>, Mistake> {
    let case = |Entry { key, value }: &Entry| {
        let settings = value.entries("a case", "{scan: data/a.nii.gz}")?.to_vec();
        Ok(Choice { name: Some(key.clone()), settings, ..Choice::default() })
    };
    written
        .entries("`cases`, unless it is a table's path,", "{first: {scan: a.nii.gz}}")?
        .iter()
        .map(case)
        .collect()
}

fn is_pattern(recipe: &Recipe, entry: &Entry) -> bool {
    entry.value.text().is_some_and(|text| {
        paths::is_pattern(text) || recipe.input(&entry.key.text).is_some() && !entry.value.is_null()
    })
}

/// Files of several patterns pair up by their case ids.
fn from_patterns(recipe: &Recipe, patterns: &[Entry]) -> Result<Vec<(ListedCase, Span)>, Mistake> {
    let mut cases = BTreeMap::<String, (ListedCase, Span)>::new();
    for Entry { key, value } in patterns {
        input_named(&recipe.inputs, key)?;
        let Word { text: pattern, span } = value.word("a file pattern")?;
        let (folder, pattern) = (&span.source.folder, pattern.replace('\\', "/"));
        let files = paths::matching(folder, &pattern).map_err(|error| Mistake::at(&span, error))?;
        if files.is_empty() {
            return Err(Mistake::new(
                &span,
                format!("no file matches `{pattern}`"),
                "patterns are relative to the recipe",
            ));
        }
        for file in files {
            let base = folder.strip_prefix(".").unwrap_or(folder);
            let file = if Path::new(&pattern).is_absolute() {
                &file
            } else {
                file.strip_prefix(base).unwrap_or(&file)
            };
            let id = case_id(&pattern, file, patterns.len() > 1);
            let new = || (ListedCase { case: id.clone(), set: BTreeMap::new() }, span.clone());
            if let Some(other) = cases
                .entry(id.clone())
                .or_insert_with(new)
                .0
                .set
                .insert(key.to_string(), crate::support::paths::with_slashes(file))
            {
                let message = format!("{other} and {} both give the case `{id}`", file.display());
                return Err(Mistake::new(
                    &span,
                    message,
                    "narrow the pattern, or list the cases in a table",
                ));
            }
        }
    }
    for Entry { key, value } in patterns {
        let lacking: Vec<&str> = cases
            .iter()
            .filter(|(_, (case, _))| !case.set.contains_key(&*key.text))
            .map(|(id, _)| &**id)
            .collect();
        let optional = recipe.input(&key.text).is_some_and(Block::is_optional);
        if !lacking.is_empty() && !optional {
            let message =
                format!("no `{key}` file matches for these cases: {}", lacking.join(", "));
            return Err(Mistake::new(
                &value.span,
                message,
                "add the files, or list the cases in a table",
            ));
        }
    }
    let mut cases: Vec<_> = cases.into_values().collect();
    cases.sort_by(|a, b| paths::natural_order(&a.0.case, &b.0.case));
    Ok(cases)
}

/// The names that the pattern's wild parts match, without extension. To pair files, the fixed text
/// round the wildcards is left out too.
fn case_id(pattern: &str, file: &Path, pairing: bool) -> String {
    let names = |path: &'_ Path| -> Vec<String> {
        let parts = path.components().filter(|part| *part != std::path::Component::CurDir);
        parts.map(|part| part.as_os_str().to_string_lossy().into()).collect()
    };
    let (wild, found) = (names(Path::new(pattern)), names(file));
    let before = wild
        .iter()
        .take_while(|part| !paths::is_pattern(part))
        .count()
        .min(wild.len().saturating_sub(1));
    let after =
        wild[before..].iter().skip(1).rev().take_while(|part| !paths::is_pattern(part)).count();
    let id = found.get(before..found.len().saturating_sub(after)).unwrap_or(&found).join("-");
    let head =
        wild.get(before).and_then(|part| part.split(['*', '?', '[']).next()).filter(|_| pairing);
    let tail = wild
        .iter()
        .rev()
        .nth(after)
        .and_then(|part| part.rsplit(['*', '?', ']']).next())
        .filter(|_| pairing);
    let id = head.and_then(|head| id.strip_prefix(head)).unwrap_or(&id);
    match tail.filter(|tail| !tail.is_empty()).and_then(|tail| id.strip_suffix(tail)) {
        Some(matched) => matched.into(),
        // A folder's name has no extension, though it may be full of dots.
        None if after > 0 || !split_extension(id).1.contains(char::is_alphabetic) => id.into(),
        None => split_extension(id).0.into(),
    }
}
