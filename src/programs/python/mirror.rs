//! The user's Python files, copied to where a container sees them.

use super::interpreter::Launch;
use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};
use voxbake_core::{Error, Result};
use voxbake_engine::run::stamp;
use voxbake_engine::support::paths::absolute;

/// Folders are entered so deep, and only if they hold Python files themselves.
const DEPTH: usize = 8;

/// Each copy, with the stamp that its original had.
#[derive(Default)]
pub(super) struct Mirror(BTreeMap<PathBuf, Option<String>>);

/// Where a file's copy lies in the scratch folder. The whole path is kept, so that `..` leads where it did.
pub(super) fn place_of(path: &Path) -> PathBuf {
    let names = path.components().filter(|part| matches!(part, Component::Normal(_)));
    Path::new("code").join(names.collect::<PathBuf>())
}

impl Mirror {
    /// Takes the files in the recipe's folder and in the function's, and in the packages there.
    pub fn refresh(&mut self, launch: &Launch, scratch: &Path) -> Result<()> {
        let mut files = Vec::new();
        gather(&launch.home, 0, &mut files);
        let own = launch.file().map(|file| absolute(&launch.home.join(file)).with_file_name(""));
        own.iter().filter(|own| **own != launch.home).for_each(|own| gather(own, 0, &mut files));
        std::fs::create_dir_all(scratch.join(place_of(&launch.home)))?;
        for (gone, _) in self.0.extract_if(.., |path, _| !path.is_file()) {
            std::fs::remove_file(scratch.join(place_of(&gone)))?;
        }
        for file in files {
            let (now, copy) = (stamp(&file), scratch.join(place_of(&file)));
            if self.0.insert(file.clone(), now.clone()) != Some(now) {
                let text = std::fs::read(&file)
                    .map_err(|error| Error::from(error).about(file.display()))?;
                std::fs::create_dir_all(copy.with_file_name(""))?;
                std::fs::write(copy, text)?;
            }
        }
        Ok(())
    }
}

fn gather(folder: &Path, depth: usize, files: &mut Vec<PathBuf>) {
    let entries = voxbake_formats::paths::matching(folder, "*").unwrap_or_default();
    let is_source =
        |path: &&PathBuf| path.extension().is_some_and(|own| own == "py") && path.is_file();
    let before = files.len();
    files.extend(entries.iter().filter(is_source).cloned());
    if depth == 0 || files.len() > before && depth < DEPTH {
        entries
            .iter()
            .filter(|path| path.is_dir())
            .for_each(|inner| gather(inner, depth + 1, files));
    }
}
