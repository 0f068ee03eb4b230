//! Where each of a study's files lies in its pack.
//!
//! The study's own folder keeps its layout. Each folder outside it becomes `elsewhere/N`, since the way to it
//! may name a user.

use crate::support::paths::{normalized, relative};
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};

pub(super) struct Layout {
    root: PathBuf,
    /// The folders that move as a whole, and where to.
    moves: BTreeMap<PathBuf, PathBuf>,
    /// Every file and input, and the folders above them.
    known: BTreeSet<PathBuf>,
}

/// How the paths in a text are spelled before and after, as seen from the text's folder.
#[derive(Default)]
pub(super) struct Spellings(pub HashMap<String, String>);

impl Layout {
    /// `homes` has each file's folder. `texts` are the recipes and settings, each with its own folder.
    /// A folder that gave one of `names` to a case or a variant keeps it.
    pub fn new(
        root: &Path,
        (out, name): (&Path, &str),
        homes: &BTreeMap<PathBuf, PathBuf>,
        texts: &[(PathBuf, &str)],
        names: &BTreeSet<&str>,
    ) -> Self {
        let mut moves = BTreeMap::from([(root.to_owned(), PathBuf::new())]);
        let is_taken = |place: &Path| homes.keys().any(|path| path.starts_with(root.join(place)));
        if !out.starts_with(root) {
            let places =
                ["out", "results", "packed-results"].map(|folder| Path::new(folder).join(name));
            moves.insert(
                out.into(),
                places.iter().find(|place| !is_taken(place)).unwrap_or(&places[2]).clone(),
            );
        }
        let is_outside = |path: &Path| {
            !path.starts_with(root) && (!path.starts_with(out) || root.starts_with(out))
        };
        let mut outside: BTreeSet<&Path> =
            homes.values().map(PathBuf::as_path).filter(|home| is_outside(home)).collect();
        // A pattern or a parameter may name a folder further up, and then needs the layout below it.
        let above = BTreeSet::from_iter(outside.iter().flat_map(|home| home.ancestors().skip(1)));
        let is_named = |folder: &&Path| {
            texts.iter().any(|(base, text)| {
                spellings(folder, base).iter().any(|own| names_folder(text, own))
            })
        };
        outside
            .extend(above.into_iter().filter(|folder| folder.parent().is_some()).filter(is_named));
        let outermost = outside
            .iter()
            .filter(|home| !home.ancestors().skip(1).any(|above| outside.contains(above)));
        let used: BTreeSet<_> = homes
            .keys()
            .filter_map(|path| path.strip_prefix(root.join("elsewhere")).ok()?.iter().next())
            .collect();
        let numbers = (1..)
            .map(|number: usize| number.to_string())
            .filter(|number| !used.contains(std::ffi::OsStr::new(number)));
        let place = |home: &Path, number: String| {
            let name =
                home.file_name().and_then(|name| name.to_str()).filter(|name| names.contains(name));
            PathBuf::from_iter(["elsewhere", &number].into_iter().chain(name))
        };
        moves.extend(
            outermost.zip(numbers).map(|(home, number)| (home.to_path_buf(), place(home, number))),
        );
        let known = homes.keys().flat_map(|path| path.ancestors()).map(Path::to_owned).collect();
        Self { root: root.into(), moves, known }
    }

    /// From the top of the pack. A folder that holds nothing of the study is taken for the top.
    pub fn place(&self, path: &Path) -> PathBuf {
        let moved =
            |folder: &Path| Some(self.moves.get(folder)?.join(path.strip_prefix(folder).ok()?));
        normalized(&path.ancestors().find_map(moved).unwrap_or_default())
    }

    /// The way in the pack from `base` to `path`.
    pub fn way(&self, path: &Path, base: &Path) -> String {
        relative(&self.root.join(self.place(path)), &self.root.join(self.place(base)))
    }

    /// `None` unless `value` leads from `base` to something of the study, or is a pattern that may.
    pub fn moved(&self, value: &str, base: &Path) -> Option<String> {
        let path = normalized(&base.join(value));
        let fixed: PathBuf =
            path.iter().take_while(|part| !is_wild(&part.to_string_lossy())).collect();
        let is_path = self.known.contains(&path) || fixed != base && self.known.contains(&fixed);
        let is_placed = path.ancestors().any(|folder| self.moves.contains_key(folder));
        let stays = normalized(&self.place(base).join(value)) == self.place(&path);
        (is_path && is_placed && !stays).then(|| self.way(&path, base))
    }

    pub fn spellings(&self, base: &Path) -> Spellings {
        let of_folder = |folder: &PathBuf| {
            let new = self.way(folder, base);
            spellings(folder, base).into_iter().map(move |old| (old, new.clone()))
        };
        Spellings(
            self.moves
                .keys()
                .filter(|folder| folder.parent().is_some())
                .flat_map(of_folder)
                .collect(),
        )
    }
}

impl Spellings {
    /// Replaces the longest known start of each path.
    pub fn applied(&self, text: &str) -> String {
        let longest = self.0.keys().map(String::len).max().unwrap_or(0);
        let firsts = BTreeSet::from_iter(self.0.keys().filter_map(|old| old.chars().next()));
        let (mut changed, mut done) = (String::new(), 0);
        for start in
            word_starts(text).filter(|&start| text[start..].starts_with(|c| firsts.contains(&c)))
        {
            let rest = &text[start..];
            let ends = rest
                .char_indices()
                .chain([(rest.len(), ' ')])
                .take_while(|(end, _)| *end <= longest);
            let ends = ends.filter(|(_, next)| *next == '/' || !is_in_path(*next));
            let found = ends.filter_map(|(end, _)| Some((end, self.0.get(&rest[..end])?))).last();
            if let Some((length, new)) = found.filter(|_| start >= done) {
                changed.extend([&text[done..start], new]);
                done = start + length;
            }
        }
        changed + &text[done..]
    }
}

/// The first path in `text` that would be another on another machine.
pub(super) fn local_path(text: &str) -> Option<&str> {
    const OF_EVERY_SYSTEM: [&str; 8] =
        ["bin", "sbin", "usr", "dev", "etc", "proc", "lib", "voxbake"];
    let words =
        word_starts(text).filter_map(|start| text[start..].split(|c| !is_in_path(c)).next());
    words.into_iter().find(|word| {
        let first =
            word.strip_prefix('/').and_then(|rest| rest.split_once('/')).map(|parts| parts.0);
        first.is_some_and(|first| {
            first.starts_with(char::is_alphabetic) && !OF_EVERY_SYSTEM.contains(&first)
        })
    })
}

/// How a text in `base` can name a folder that lies outside `base`.
fn spellings(folder: &Path, base: &Path) -> Vec<String> {
    let (whole, way) = (crate::support::paths::with_slashes(folder), relative(folder, base));
    let ways = way.starts_with("..").then(|| [format!("./{way}"), way]);
    let native = normalized(folder).to_string_lossy().into();
    [whole.trim_end_matches('/').into(), native]
        .into_iter()
        .chain(ways.into_iter().flatten())
        .collect()
}

/// Whether `text` names that folder by itself, or as the fixed start of a pattern.
fn names_folder(text: &str, spelling: &str) -> bool {
    text.match_indices(spelling).filter(|(start, _)| starts_word(text, *start)).any(|(start, _)| {
        let rest = &text[start + spelling.len()..];
        let next = rest.strip_prefix('/').unwrap_or(rest);
        let after = next.trim_start_matches(|c| is_in_path(c) && c != '/');
        if rest.starts_with('/') && after.starts_with(['*', '?', '[', '{', '$']) {
            return true;
        }
        !next.starts_with(is_in_path)
    })
}

fn is_wild(name: &str) -> bool {
    name.contains(['*', '?', '[', '{'])
}

fn is_in_path(c: char) -> bool {
    c.is_alphanumeric() || "/._-~".contains(c)
}

/// A slash after a placeholder, a pattern or the start of a closing tag goes on with what is before it.
fn starts_word(text: &str, at: usize) -> bool {
    !text[..at].ends_with(|c| is_in_path(c) || "}*?])<!".contains(c))
}

fn word_starts(text: &str) -> impl Iterator<Item = usize> {
    text.char_indices().filter(|&(at, c)| is_in_path(c) && starts_word(text, at)).map(|(at, _)| at)
}
