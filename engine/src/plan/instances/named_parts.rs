//! Cases from file patterns with named parts, such as `sub-{id}/anat/sub-{id}_T1w.nii.gz`.

use super::grouping::Column;
use crate::plan::request::ListedCase;
use crate::recipe::{Block, Entry, Mistake, Recipe, Span};
use crate::support::words::some_of;
use std::collections::{BTreeMap, HashSet};
use std::path::{Component, Path};
use voxbake_formats::paths;

/// How many files without a partner are named.
const MOST_NAMED: usize = 100;

pub(super) struct Paired {
    pub cases: Vec<(ListedCase, Span)>,
    /// The parts, if there are several.
    pub covariates: Vec<Column>,
    pub warnings: Vec<String>,
}

enum Piece<'a> {
    Letter(char),
    /// `?`, or a choice in brackets, which the disk's listing has checked.
    AnyLetter,
    /// `*`, or `**/`, which may cross folders.
    Any {
        crosses: bool,
    },
    Part(&'a str),
}

/// The files of one input, by the values of its parts.
struct Matches<'a> {
    entry: &'a Entry,
    parts: Vec<String>,
    files: BTreeMap<Vec<String>, String>,
}

/// Braces that a real file's path holds are no part.
pub(super) fn has_parts(entry: &Entry) -> bool {
    entry.value.text().is_some_and(|text| {
        pieces(text).iter().any(|piece| matches!(piece, Piece::Part(_)))
            && !paths::exists(&entry.value.span.path(text))
    })
}

/// A pattern with fewer parts gives its file to every case that agrees in those.
pub(super) fn pair(recipe: &Recipe, patterns: &[Entry]) -> Result<Paired, Mistake> {
    let all: Vec<Matches> = patterns.iter().map(Matches::of).collect::<Result<_, _>>()?;
    let is_optional =
        |own: &Matches| recipe.input(&own.entry.key.text).is_some_and(Block::is_optional);
    let leader = all.iter().rev().max_by_key(|own| own.parts.len()).expect("there is a pattern");
    for own in &all {
        if let Some(part) = own.parts.iter().find(|part| !leader.parts.contains(part)) {
            let message = format!("the pattern of `{}` has no part `{{{part}}}`", leader.entry.key);
            return Err(Mistake::new(
                &own.entry.value.span,
                message,
                "give one pattern every part",
            ));
        }
    }
    let wholes: HashSet<Vec<String>> = (all
        .iter()
        .filter(|own| own.parts.len() == leader.parts.len()))
    .flat_map(|own| own.files.keys().map(|values| select(&leader.parts, &own.parts, values)))
    .collect();
    let (mut found, mut used) = (Vec::new(), HashSet::new());
    for values in wholes {
        let files: Vec<_> = all
            .iter()
            .map(|own| own.files.get(&select(&own.parts, &leader.parts, &values)))
            .collect();
        if all.iter().zip(&files).all(|(own, file)| file.is_some() || is_optional(own)) {
            used.extend(files.iter().flatten().copied());
            let set = all
                .iter()
                .zip(files)
                .filter_map(|(own, file)| Some((own.entry.key.to_string(), file?.clone())));
            found.push((ListedCase { case: values.join("-"), set: set.collect() }, values));
        }
    }
    found.sort_by(|a, b| paths::natural_order(&a.0.case, &b.0.case));
    let lone: Vec<String> = all
        .iter()
        .flat_map(|own| own.files.values())
        .filter(|file| !used.contains(file))
        .cloned()
        .collect();
    let span = &leader.entry.value.span;
    if found.is_empty() {
        let message = format!("no file has a partner: {}", some_of(&lone, MOST_NAMED));
        return Err(Mistake::new(
            span,
            message,
            "write the patterns so that their parts match the same text",
        ));
    }
    let column = |(at, part): (usize, &String)| {
        (
            part.clone(),
            found.iter().map(|(case, values)| (case.case.clone(), values[at].clone())).collect(),
        )
    };
    let warning =
        || format!("these files have no partner, and are left out: {}", some_of(&lone, MOST_NAMED));
    Ok(Paired {
        covariates: leader
            .parts
            .iter()
            .enumerate()
            .filter(|_| leader.parts.len() > 1)
            .map(column)
            .collect(),
        warnings: (!lone.is_empty()).then(warning).into_iter().collect(),
        cases: found.into_iter().map(|(case, _)| (case, span.clone())).collect(),
    })
}

/// The values of the `wanted` parts, from those of `parts`.
fn select(wanted: &[String], parts: &[String], values: &[String]) -> Vec<String> {
    wanted
        .iter()
        .filter_map(|name| Some(values[parts.iter().position(|own| own == name)?].clone()))
        .collect()
}

impl<'a> Matches<'a> {
    fn of(entry: &'a Entry) -> Result<Self, Mistake> {
        let word = entry.value.word("a file pattern")?;
        let (pattern, span) = (plain(word.text.replace('\\', "/").as_ref()), &word.span);
        let (pieces, mut parts, mut wild) =
            (pieces(&pattern), Vec::<String>::new(), pattern.clone());
        for piece in &pieces {
            if let Piece::Part(name) = piece
                && !parts.iter().any(|own| own == name)
            {
                parts.push((*name).into());
                wild = wild.replace(&format!("{{{name}}}"), "\0");
            }
        }
        // Two stars in a row would mean any folders.
        let wild = wild.replace("*\0", "\0").replace("\0*", "\0").replace('\0', "?*");
        let (folder, mut files) = (plain(&span.source.folder), BTreeMap::new());
        for file in
            paths::matching(folder.as_ref(), &wild).map_err(|error| Mistake::at(span, error))?
        {
            let file = plain(&file);
            let inside = Path::new(&file)
                .strip_prefix(&folder)
                .ok()
                .filter(|_| Path::new(&pattern).is_relative());
            let (file, mut values) = (inside.map_or(file.clone(), plain), Vec::new());
            if fits(&pieces, &file, &mut values)
                && let Some(other) = files.insert(
                    values.iter().map(|(_, value)| value.to_string()).collect(),
                    file.clone(),
                )
            {
                let message = format!("{other} and {file} both give the same case");
                return Err(Mistake::new(
                    span,
                    message,
                    "narrow the pattern, or name the part in which they differ",
                ));
            }
        }
        if files.is_empty() {
            return Err(Mistake::new(
                span,
                format!("no file matches `{word}`"),
                "patterns are relative to the recipe",
            ));
        }
        Ok(Self { entry, parts, files })
    }
}

/// Without `.` and doubled slashes.
fn plain(path: &Path) -> String {
    let kept: std::path::PathBuf =
        path.components().filter(|part| *part != Component::CurDir).collect();
    kept.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/")
}

fn pieces(mut pattern: &str) -> Vec<Piece<'_>> {
    let is_name =
        |name: &&str| !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || c == '_');
    let mut pieces = Vec::new();
    while let Some(first) = pattern.chars().next() {
        let up_to = |end: char| pattern[1..].split_once(end).map(|(inner, _)| inner);
        let (piece, length) = match first {
            '{' => up_to('}')
                .filter(is_name)
                .map_or((Piece::Letter('{'), 1), |name| (Piece::Part(name), name.len() + 2)),
            '[' => up_to(']')
                .map_or((Piece::Letter('['), 1), |choice| (Piece::AnyLetter, choice.len() + 2)),
            '?' => (Piece::AnyLetter, 1),
            '*' if pattern.starts_with("**/") => (Piece::Any { crosses: true }, 3),
            '*' => (Piece::Any { crosses: false }, 1),
            letter => (Piece::Letter(letter), letter.len_utf8()),
        };
        pieces.push(piece);
        pattern = &pattern[length..];
    }
    pieces
}

/// Whether `text` fits, with each part the same wherever it stands. Notes their values, in order.
fn fits<'a>(pieces: &[Piece<'a>], text: &'a str, values: &mut Vec<(&'a str, &'a str)>) -> bool {
    let Some((piece, rest)) = pieces.split_first() else { return text.is_empty() };
    let ends =
        |within: &'a str| (0..=within.len()).filter(move |&end| within.is_char_boundary(end));
    let name_here = text.split('/').next().unwrap_or(text);
    match piece {
        Piece::Letter(letter) => {
            text.strip_prefix(*letter).is_some_and(|text| fits(rest, text, values))
        }
        Piece::AnyLetter => {
            text.strip_prefix(|_| true).is_some_and(|text| fits(rest, text, values))
        }
        Piece::Any { crosses: false } => {
            ends(name_here).any(|end| fits(rest, &text[end..], values))
        }
        Piece::Any { crosses: true } => ends(text).any(|end| {
            (end == 0 || text[..end].ends_with('/')) && fits(rest, &text[end..], values)
        }),
        Piece::Part(name) => match values.iter().find(|(own, _)| own == name) {
            Some(&(_, known)) => {
                text.strip_prefix(known).is_some_and(|text| fits(rest, text, values))
            }
            None => ends(name_here).skip(1).any(|end| {
                values.push((name, &text[..end]));
                fits(rest, &text[end..], values) || values.pop().is_none()
            }),
        },
    }
}
