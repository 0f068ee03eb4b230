//! Finding a record's files by their content, whatever they are now called.

use super::Recorded;
use crate::plan::{Job, Plan};
use crate::run::FileDigest;
use crate::study::{InputRecord, Record};
use crate::support::paths::{absolute, canonical};
use std::collections::{HashMap, HashSet};
use std::path::{Component, Path, PathBuf};
use voxbake_core::{Error, Result};

/// The files under some folders. One is hashed only when a file of its size is wanted.
#[derive(Default)]
pub struct Finder {
    unhashed: HashMap<u64, Vec<PathBuf>>,
    hashed: HashMap<String, PathBuf>,
    folders: HashSet<PathBuf>,
}

/// `None` unless it is a file that can be read.
pub(in crate::study) fn hash_of(path: &Path) -> Option<String> {
    let file = std::fs::File::open(Some(path).filter(|path| path.is_file())?).ok()?;
    Some(blake3::Hasher::new().update_reader(file).ok()?.finalize().to_string())
}

/// Gives the files of any input, though a record lists them only with the first that read them.
pub(in crate::study) fn files_by_input<'a>(
    record: &'a Record,
) -> impl Fn(&'a InputRecord) -> &'a [FileDigest] {
    let listed = record.inputs.iter().filter(|input| !input.files.is_empty());
    let all: HashMap<_, _> =
        listed.map(|input| ((&input.path, &input.hash), &*input.files)).collect();
    move |input| all.get(&(&input.path, &input.hash)).copied().unwrap_or_default()
}

impl Finder {
    pub fn new(folders: &[PathBuf]) -> Result<Self> {
        let mut finder = Self::default();
        for folder in folders {
            std::fs::metadata(folder).map_err(|error| {
                Error::from(error).about(format!("--data {}", folder.display()))
            })?;
            finder.add(folder);
        }
        Ok(finder)
    }

    /// Links are followed, and what cannot be read is passed over.
    pub(in crate::study) fn add(&mut self, root: &Path) {
        let mut waiting = vec![absolute(root)];
        while let Some(path) = waiting.pop() {
            let Ok(metadata) = std::fs::metadata(&path) else { continue };
            if metadata.is_file() {
                self.unhashed.entry(metadata.len()).or_default().push(path);
            } else if canonical(&path).is_ok_and(|real| self.folders.insert(real)) {
                waiting.extend(
                    std::fs::read_dir(&path)
                        .into_iter()
                        .flatten()
                        .flatten()
                        .map(|entry| entry.path()),
                );
            }
        }
    }

    /// Looks at `former` first.
    pub(in crate::study) fn find(&mut self, file: &FileDigest, former: &Path) -> Option<PathBuf> {
        if former.metadata().is_ok_and(|own| own.len() == file.size)
            && hash_of(former).as_ref() == Some(&file.hash)
        {
            return Some(former.into());
        }
        while !self.hashed.contains_key(&file.hash) {
            let path = self.unhashed.get_mut(&file.size)?.pop()?;
            self.hashed.extend(hash_of(&path).map(|hash| (hash, path)));
        }
        self.hashed.get(&file.hash).cloned()
    }

    /// Has `plan` read each input that has moved through links under its recorded names, since a name picks the
    /// format and leads to a header's data. The links last as long as the folder that is given back.
    pub fn relocate(
        &mut self,
        recorded: &Recorded,
        plan: &mut Plan,
    ) -> Result<Option<tempfile::TempDir>> {
        if self.unhashed.is_empty() {
            return Ok(None);
        }
        let (stage, files_of) = (tempfile::tempdir()?, files_by_input(&recorded.record));
        let staged = |path: &Path| {
            let path = recorded.resolve(path);
            stage.path().join(PathBuf::from_iter(
                path.components().filter(|part| matches!(part, Component::Normal(_))),
            ))
        };
        let inputs: HashMap<_, _> = recorded.inputs_by_label().collect();
        for task in plan.graph.node_indices() {
            let name = plan.label(plan.graph[task].entry);
            let (Job::Read(reading), Some(input)) = (&mut plan.graph[task].job, inputs.get(&name))
            else {
                continue;
            };
            let files = files_of(input);
            let found = files.iter().map(|file| self.find(file, &recorded.resolve(&file.path)));
            let Some(found) = found.collect::<Option<Vec<_>>>() else { continue };
            if files.iter().zip(&found).any(|(file, found)| *found != recorded.resolve(&file.path))
            {
                files
                    .iter()
                    .zip(&found)
                    .try_for_each(|(file, found)| link(found, &staged(&file.path)))?;
                reading.path = staged(&input.path);
            }
        }
        Ok(Some(stage))
    }
}

fn link(file: &Path, name: &Path) -> std::io::Result<()> {
    if name.exists() {
        return Ok(());
    }
    name.parent().map_or(Ok(()), std::fs::create_dir_all)?;
    #[cfg(unix)]
    return std::os::unix::fs::symlink(file, name);
    #[cfg(not(unix))]
    std::fs::hard_link(file, name).or_else(|_| std::fs::copy(file, name).map(drop))
}
