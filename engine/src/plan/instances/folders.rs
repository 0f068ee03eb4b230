//! Cases and variants from folders of files that are named alike, for inputs that have the key `folder`.
//!
//! A case lists its file for a variant under the key `input/number/variant`, so a record needs no disk.

use super::choice::Choice;
use crate::plan::request::{ListedCase, ListedCases};
use crate::recipe::{Block, Entry, Mistake, Recipe, Span, Word, Yaml};
use crate::support::paths::absolute;
use crate::support::words::some_of;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use voxbake_core::Error;
use voxbake_core::node::Type;
use voxbake_formats::{file_names, has_known_ending, paths, split_extension};

/// These hold the voxels of a header beside them.
const DATA_ENDINGS: [&str; 5] = [".raw", ".zraw", ".img", ".img.gz", ".raw.gz"];
const SEPARATORS: [char; 3] = ['_', '-', '.'];
/// A file with one of these words in its name is not one organ's mask.
const WHOLE_IMAGES: [&str; 12] = [
    "seg",
    "segmentation",
    "segmentations",
    "label",
    "labels",
    "mask",
    "pred",
    "prediction",
    "gt",
    "truth",
    "image",
    "ct",
];
const MOST_NAMED: usize = 100;

struct Folder {
    path: PathBuf,
    /// By stem.
    files: BTreeMap<String, PathBuf>,
}

fn role(input: &Block) -> Option<&str> {
    input.get("folder")?.text()
}

/// Takes the settings that give folders out of `given`.
pub(super) fn take_settings(
    recipe: &Recipe,
    given: &mut Vec<Entry>,
    is_replay: bool,
) -> Vec<Entry> {
    let is_folder = |entry: &Entry| recipe.input(&entry.key.text).and_then(role).is_some();
    let has_setting = |input: &Block| given.iter().any(|entry| entry.key.text == input.name.text);
    let lacks_one = recipe
        .inputs
        .iter()
        .any(|input| role(input).is_some() && !input.is_optional() && !has_setting(input));
    let is_file = |entry: &Entry| {
        entry.value.text().is_some_and(|text| entry.value.span.path(text).is_file())
    };
    if lacks_one || !is_replay && given.iter().filter(|entry| is_folder(entry)).all(is_file) {
        return Vec::new();
    }
    given.extract_if(.., |entry| is_folder(entry)).collect()
}

/// The first input with `folder: cases` gives the cases. Also gives warnings.
pub(super) fn list(
    recipe: &Recipe,
    settings: &[Entry],
) -> Result<(ListedCases, Vec<String>), Mistake> {
    let (mut cases, mut warnings) = (Vec::<(String, ListedCase)>::new(), Vec::new());
    let with_role = |wanted| recipe.inputs.iter().filter(move |input| role(input) == Some(wanted));
    for input in with_role("cases").chain(with_role("variants")) {
        let is_varied = role(input) == Some("variants");
        let mut own: Vec<&Entry> =
            settings.iter().filter(|entry| entry.key.text == input.name.text).collect();
        own.drain(..if is_varied { 0 } else { own.len().saturating_sub(1) });
        let value_type = input
            .get("type")
            .and_then(Yaml::text)
            .and_then(Type::built_in)
            .map_or(Type::VOLUME, |own| own.item().unwrap_or(own));
        let mut folders = Vec::new();
        for Entry { value, .. } in &own {
            for path in named_folders(value, is_varied)? {
                let read = Folder::read(&path, value_type, input.is_optional())
                    .map_err(|error| Mistake::at(&value.span, error.about(path.display())));
                folders.push((read?, &value.span));
            }
        }
        let names = variant_names(
            &folders.iter().map(|(folder, _)| absolute(&folder.path)).collect::<Vec<_>>(),
        );
        for (number, ((folder, span), name)) in folders.iter().zip(names).enumerate() {
            if cases.is_empty() {
                cases = folder.cases();
            }
            let key = if is_varied {
                format!("{}/{number:04}/{name}", input.name)
            } else {
                input.name.to_string()
            };
            // Spare scans do no harm, but labels that match no case are somebody's work.
            let are_labels = input.get("kind").and_then(Yaml::text) == Some("labels");
            let warning = folder.give_files(&key, input.is_optional(), &mut cases, span)?;
            warnings.extend(warning.filter(|_| are_labels || !input.is_optional()));
        }
    }
    let mut cases: Vec<ListedCase> = cases.into_iter().map(|(_, case)| case).collect();
    cases.sort_by(|a, b| paths::natural_order(&a.case, &b.case));
    Ok((ListedCases { folder: PathBuf::new(), cases }, warnings))
}

/// Moves each case's files for the variants out of its settings, and gives those variants.
pub(super) fn split_off_variants(recipe: &Recipe, cases: &mut [Choice]) -> Vec<Word> {
    let mut variants = Vec::new();
    for input in recipe.inputs.iter().filter(|input| role(input) == Some("variants")) {
        let variant = |key: &Word| {
            Some(key.part(key.text.strip_prefix(&format!("{}/", input.name))?.split_once('/')?.1))
        };
        for (index, case) in cases.iter_mut().enumerate() {
            for Entry { key, value } in
                case.settings.extract_if(.., |entry| variant(&entry.key).is_some())
            {
                let Some(name) = variant(&key) else { continue };
                case.by_variant
                    .push((name.to_string(), Entry { key: key.part(&input.name.text), value }));
                variants.extend((index == 0).then_some(name));
            }
        }
    }
    variants
}

/// One folder, or for variants also several between commas, or a pattern.
fn named_folders(value: &Yaml, may_be_several: bool) -> Result<Vec<PathBuf>, Mistake> {
    let Word { text, span } = value.word("a folder")?;
    if !may_be_several || span.path(&text).exists() {
        return Ok(vec![span.path(&text)]);
    }
    let mut folders = Vec::new();
    let list = text.strip_prefix('[').and_then(|inner| inner.strip_suffix(']')).unwrap_or(&text);
    for item in list.split(',').map(str::trim).filter(|item| !item.is_empty()) {
        let mut found = paths::matching(&span.source.folder, item).unwrap_or_default();
        found.retain(|path| path.is_dir());
        folders.extend(if found.is_empty() { vec![span.path(item)] } else { found });
    }
    Ok(folders)
}

/// Each folder's name, or if two share one, the parts of their paths that differ.
fn variant_names(folders: &[PathBuf]) -> Vec<String> {
    let parts = |folder: &PathBuf| {
        folder.iter().map(|part| part.to_string_lossy().into_owned()).collect::<Vec<_>>()
    };
    let all: Vec<Vec<String>> = folders.iter().map(parts).collect();
    let lasts: Vec<String> =
        all.iter().map(|parts| parts.last().cloned().unwrap_or_default()).collect();
    let own = |parts: &Vec<String>| {
        let telling = parts.iter().filter(|part| !all.iter().all(|other| other.contains(part)));
        telling.cloned().collect::<Vec<_>>().join("-")
    };
    let owns: Vec<String> = all.iter().map(own).collect();
    let are_distinct =
        |names: &[String]| names.iter().collect::<BTreeSet<_>>().len() == names.len();
    if are_distinct(&lasts) || owns.contains(&String::new()) { lasts } else { owns }
}

/// What stands for a case's folder, which has these `files`: its one image as MONAI saves it, its
/// `segmentations`, or else itself, as a DICOM series or a mask for each organ.
fn in_case_folder(folder: &Path, files: &[&PathBuf], is_optional: bool) -> PathBuf {
    let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let is_no_organ = |file: &Path| {
        name(file).contains(&name(folder))
            || name(file).split(SEPARATORS).any(|word| WHOLE_IMAGES.contains(&word))
    };
    match files {
        _ if !is_optional && folder.join("segmentations").is_dir() => folder.join("segmentations"),
        [only] if is_optional || is_no_organ(only) => only.into(),
        _ => folder.into(),
    }
}

/// Each case's stem among `files`, going by the numbers in their names, if those tell all apart.
fn by_numbers<'a>(
    cases: &[(String, ListedCase)],
    files: &BTreeMap<&'a str, &PathBuf>,
) -> Option<Vec<Option<&'a str>>> {
    let numbers = |name: &str| -> Vec<u128> {
        name.split(|c: char| !c.is_ascii_digit()).filter_map(|digits| digits.parse().ok()).collect()
    };
    let stems: BTreeMap<_, _> = files.keys().map(|&stem| (numbers(stem), stem)).collect();
    let wanted: Vec<_> = cases.iter().map(|(stem, _)| numbers(stem)).collect();
    let are_distinct =
        stems.len() == files.len() && BTreeSet::from_iter(&wanted).len() == cases.len();
    let stem = |numbers: &Vec<u128>| stems.get(numbers).copied().filter(|_| !numbers.is_empty());
    are_distinct.then(|| wanted.iter().map(stem).collect())
}

impl Folder {
    /// Its files of `value_type`, or if there are none, what each of its folders holds.
    fn read(path: &Path, value_type: Type, is_optional: bool) -> Result<Self, Error> {
        if !path.is_dir() {
            return Err(Error::new("there is no such folder")
                .hint("give a folder with one file for each case"));
        }
        let is_wanted = |file: &&PathBuf| {
            let name = file.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
            let holds = |own: Type| own != Type::FILE && file_names(&name, own).is_ok();
            has_known_ending(&name)
                && !DATA_ENDINGS.iter().any(|ending| name.ends_with(ending))
                && (holds(value_type) || !Type::BUILT_IN.iter().copied().any(holds))
        };
        let all = paths::matching(path, "*")?;
        let mut found: Vec<&PathBuf> = all.iter().filter(is_wanted).collect();
        if found.is_empty() {
            found.extend(all.iter().filter(|path| path.is_dir()));
        }
        let mut files = BTreeMap::new();
        for file in found {
            let name = file.file_name().unwrap_or_default().to_string_lossy();
            let stem = if has_known_ending(&name) { split_extension(&name).0 } else { &name };
            let inner = paths::matching(file, "*").unwrap_or_default();
            let own = in_case_folder(
                file,
                &inner.iter().filter(is_wanted).collect::<Vec<_>>(),
                is_optional,
            );
            if let Some(other) = files.insert(stem.to_owned(), own) {
                return Err(Error::new(format!(
                    "{} and {} both give the case `{stem}`",
                    other.display(),
                    file.display()
                ))
                .hint("remove one"));
            }
        }
        if files.is_empty() {
            return Err(Error::new(format!("it holds no {value_type} file"))
                .hint("give a folder with one file for each case"));
        }
        Ok(Self { path: path.into(), files })
    }

    /// Each file's stem, and a case named by that less a last word that all have, such as `_seg`.
    fn cases(&self) -> Vec<(String, ListedCase)> {
        let split = |stem: &'_ str| {
            stem.rfind(SEPARATORS).filter(|&at| at > 0 && stem[at..].contains(char::is_alphabetic))
        };
        let endings: BTreeSet<_> =
            self.files.keys().map(|stem| split(stem).map(|at| &stem[at..])).collect();
        let is_shared = endings.len() == 1 && self.files.len() > 1;
        let case = |stem: &String| {
            let id = &stem[..split(stem).filter(|_| is_shared).unwrap_or(stem.len())];
            (stem.clone(), ListedCase { case: id.into(), set: BTreeMap::new() })
        };
        self.files.keys().map(case).collect()
    }

    /// What most files have before and after their case's id. One that differs is no case's, lest
    /// `17_fold_2` stand in for a missing `2`.
    fn added_words(
        &self,
        cases: &[(String, ListedCase)],
        may_tie: bool,
        span: &Span,
    ) -> Result<[&str; 2], Mistake> {
        let ids: BTreeSet<&str> = cases.iter().map(|(_, case)| &*case.case).collect();
        let mut counts = BTreeMap::<[&str; 2], usize>::new();
        for stem in self.files.keys() {
            let breaks = || stem.match_indices(SEPARATORS).map(|(at, _)| at);
            for start in [0].into_iter().chain(breaks().map(|at| at + 1)) {
                for end in breaks()
                    .chain([stem.len()])
                    .filter(|&end| end > start && ids.contains(&stem[start..end]))
                {
                    *counts.entry([&stem[..start], &stem[end..]]).or_default() += 1;
                }
            }
        }
        let most = counts.values().copied().max();
        let mut best =
            counts.into_iter().filter(|(_, count)| Some(*count) == most).map(|(words, _)| words);
        match (best.next().unwrap_or_default(), best.next()) {
            (first, Some(second)) if first != [""; 2] && !may_tie => {
                let [first, second] = [first, second].map(|words| words.join("CASE"));
                let message = format!(
                    "{} has files named both `{first}` and `{second}`",
                    self.path.display()
                );
                Err(Mistake::new(span, message, "keep one file for each case in the folder"))
            }
            (first, _) => Ok(first),
        }
    }

    /// A case without a file gets the path where it should be, so that it fails and is not forgotten.
    fn give_files(
        &self,
        key: &str,
        is_optional: bool,
        cases: &mut [(String, ListedCase)],
        span: &Span,
    ) -> Result<Option<String>, Mistake> {
        let mut left: BTreeMap<&str, &PathBuf> =
            self.files.iter().map(|(stem, file)| (&**stem, file)).collect();
        let [before, after] = self.added_words(cases, is_optional, span)?;
        let file = |(stem, case): &(String, ListedCase)| {
            [stem, &case.case, &format!("{before}{}{after}", case.case)]
                .iter()
                .find_map(|name| left.remove(name.as_str()))
        };
        let mut found: Vec<Option<&PathBuf>> = cases.iter().map(file).collect();
        if found.iter().all(Option::is_none)
            && let Some(stems) = by_numbers(cases, &left)
        {
            found = stems.into_iter().map(|stem| left.remove(stem?)).collect();
        }
        let lone: Vec<String> = left.values().map(|file| file.display().to_string()).collect();
        let Some(example) =
            found.iter().flatten().next().map(|file| file.to_string_lossy().into_owned())
        else {
            let message = format!(
                "no file in {} is named after a case, such as `{}`: {}",
                self.path.display(),
                cases[0].1.case,
                some_of(&lone, 3)
            );
            return Err(Mistake::new(
                span,
                message,
                "name the files alike, or pair them in a case table",
            ));
        };
        for ((_, case), file) in
            cases.iter_mut().zip(found).filter(|(_, file)| file.is_some() || !is_optional)
        {
            let due = || {
                self.path.join(format!(
                    "{before}{}{after}{}",
                    case.case,
                    split_extension(&example).1
                ))
            };
            case.set.insert(key.into(), file.cloned().unwrap_or_else(due).to_string_lossy().into());
        }
        Ok((!lone.is_empty()).then(|| {
            format!("these files have no partner, and are left out: {}", some_of(&lone, MOST_NAMED))
        }))
    }
}
