//! A lab's own recipes, in the folders that a recipe's `libraries` name.

use super::{Entry, Mistake, Word};
use crate::support::paths::normalized;
use std::path::{Path, PathBuf};

const ENDINGS: [&str; 2] = ["yaml", "yml"];

pub(crate) struct Library {
    pub name: Word,
    /// In the order in which they are searched.
    pub folders: Vec<Word>,
}

impl Library {
    pub fn parse(Entry { key, value }: &Entry) -> Result<Self, Mistake> {
        if key.text.is_empty() || key.text.contains(['/', '\\', '.']) || value.items().is_empty() {
            return Err(Mistake::new(
                &key.span,
                "a library needs a plain name and a folder",
                "write it like `lab: ../lib`",
            ));
        }
        Ok(Self {
            name: key.clone(),
            folders: value
                .items()
                .iter()
                .map(|own| own.word("a folder"))
                .collect::<Result<_, _>>()?,
        })
    }

    /// The files that `name` may stand for, each as if its path were written where the folder is.
    pub fn places(&self, name: &str) -> Vec<Word> {
        let Some(rest) =
            name.strip_prefix(&*self.name.text).and_then(|rest| rest.strip_prefix('/'))
        else {
            return Vec::new();
        };
        let files = if is_recipe(rest.as_ref()) {
            vec![rest.into()]
        } else {
            ENDINGS.map(|ending| format!("{rest}.{ending}")).to_vec()
        };
        let within = |folder: &Word| {
            files
                .iter()
                .map(|file| {
                    folder.part(&normalized(&Path::new(&*folder.text).join(file)).to_string_lossy())
                })
                .collect::<Vec<_>>()
        };
        self.folders.iter().flat_map(within).collect()
    }

    /// Each under the name that a step gives it.
    pub fn recipes(&self) -> Vec<(String, PathBuf)> {
        let of_folder = |folder: &Word| {
            recipes_in(&folder.span.path(&normalized(Path::new(&*folder.text)).to_string_lossy()))
        };
        self.folders
            .iter()
            .flat_map(of_folder)
            .map(|(name, path)| (format!("{}/{name}", self.name), path))
            .collect()
    }
}

/// The YAML files in a folder and in those just beneath it, each under its path there less the ending.
pub fn recipes_in(folder: &Path) -> Vec<(String, PathBuf)> {
    let found = ["*", "*/*"]
        .iter()
        .flat_map(|pattern| voxbake_formats::paths::matching(folder, pattern).unwrap_or_default());
    let named = |path: PathBuf| {
        let inner = normalized(&path).strip_prefix(normalized(folder)).ok()?.with_extension("");
        Some((inner.to_string_lossy().replace('\\', "/"), path))
    };
    found.filter(|path| is_recipe(path) && path.is_file()).filter_map(named).collect()
}

fn is_recipe(path: &Path) -> bool {
    path.extension().is_some_and(|own| ENDINGS.iter().any(|ending| own == *ending))
}
