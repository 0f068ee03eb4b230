//! All that the page has changed and not saved: the recipe's text, tuned values, and side files.

use super::merge::{Conflict, merged};
use super::paths;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use voxbake_core::{Error, Result};
use voxbake_engine::plan::Request;
use voxbake_engine::recipe::rework::{self, Change};

/// What is shown: a case, a variant, and perhaps a second beside it.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Choice {
    pub case: Option<String>,
    pub variant: Option<String>,
    pub beside: Option<String>,
}

/// A file's content. `None` if there is no file.
pub(super) type Bytes = Option<Arc<[u8]>>;

#[derive(Clone)]
pub(super) struct Document {
    /// As on the command line.
    pub request: Request,
    pub choice: Choice,
    /// The stored text that it started from.
    pub base: String,
    /// The recipe without `tuned`.
    pub draft: String,
    /// The settings changed since the last other edit, as YAML by name. They can become a variant.
    pub tuned: BTreeMap<String, String>,
    /// Corrections, points and case tables, by their paths.
    pub files: BTreeMap<PathBuf, SideFile>,
}

#[derive(Clone)]
pub(super) struct SideFile {
    /// What the disk held when it was first changed.
    pub base: Bytes,
    pub bytes: Bytes,
}

impl Document {
    pub fn new(request: Request, text: String) -> Self {
        let (choice, tuned, files) = Default::default();
        Self { request, choice, base: text.clone(), draft: text, tuned, files }
    }

    /// The recipe as it would be saved.
    pub fn text(&self) -> Result<String> {
        self.tuned.iter().try_fold(self.draft.clone(), |text, (name, value)| {
            let recipe = rework::content(&text).unwrap_or_default();
            rework::changed(
                &text,
                &paths::general(&recipe, name, rework::content(value).unwrap_or_default()),
            )
        })
    }

    pub fn is_changed(&self) -> bool {
        self.draft != self.base || !self.tuned.is_empty() || !self.files.is_empty()
    }

    /// The `--set` arguments that no tuned value has taken the place of.
    pub fn given(&self) -> Vec<String> {
        let is_tuned = |given: &&String| self.tuned.contains_key(name_of(given));
        self.request.set.iter().filter(|given| !is_tuned(given)).cloned().collect()
    }

    /// The `--set` arguments that give what is shown.
    pub fn settings(&self) -> Vec<String> {
        self.given()
            .into_iter()
            .chain(self.tuned.iter().map(|(name, value)| format!("{name}={value}")))
            .collect()
    }

    /// Takes a text that holds the tuned values. A `--set` gives way where it changes what that overrides.
    pub fn redraft(&mut self, text: String) {
        let contents = [&self.text().unwrap_or_default(), &text].map(|own| rework::content(own));
        self.request.set = self.given();
        if let [Some(old), Some(new)] = &contents {
            self.request.set.retain(|given| {
                let [old, new] =
                    [old, new].map(|recipe| paths::written_for(recipe, name_of(given)));
                new.is_none() || old == new
            });
        }
        (self.draft, self.tuned) = (text, BTreeMap::new());
    }

    pub fn change(&mut self, changes: &[Change]) -> Result<()> {
        if !changes.is_empty() {
            self.redraft(rework::changed_together(&self.text()?, changes)?);
        }
        Ok(())
    }

    /// Takes in what another program has stored. With conflicts that `keeps_mine` leaves open, nothing changes.
    pub fn catch_up(&mut self, stored: &str, keeps_mine: &[bool]) -> Vec<Conflict> {
        if self.base == stored {
            return Vec::new();
        }
        let mine = self.text().unwrap_or_else(|_| self.draft.clone());
        let (text, conflicts) = merged(&self.base, [&mine, stored], keeps_mine);
        if conflicts.is_empty() {
            self.request.set = self.given();
            (self.base, self.draft, self.tuned) = (stored.into(), text, BTreeMap::new());
        }
        conflicts
    }

    /// A side file as it would be saved.
    pub fn read(&self, path: &Path) -> Result<Bytes> {
        self.files.get(path).map_or_else(|| on_disk(path), |own| Ok(own.bytes.clone()))
    }

    pub fn write(&mut self, path: &Path, bytes: Vec<u8>) -> Result<()> {
        let base = self.files.remove(path).map_or_else(|| on_disk(path), |own| Ok(own.base))?;
        if base.as_deref() != Some(&bytes[..]) {
            self.files.insert(path.into(), SideFile { base, bytes: Some(bytes.into()) });
        }
        Ok(())
    }

    /// Makes it a change to side files that have just been saved, so that going back to it undoes them.
    pub fn rest_on(&mut self, saved: &BTreeMap<PathBuf, SideFile>) {
        for (path, file) in saved {
            let bytes = self.files.remove(path).map_or_else(|| file.base.clone(), |own| own.bytes);
            if bytes != file.bytes {
                self.files.insert(path.clone(), SideFile { base: file.bytes.clone(), bytes });
            }
        }
    }
}

impl SideFile {
    /// Takes in what another program has stored. If that conflicts, it gives false and changes nothing.
    pub fn catch_up(&mut self, stored: Bytes) -> bool {
        if stored == self.base {
            return true;
        }
        let texts =
            [&self.base, &self.bytes, &stored].map(|bytes| str::from_utf8(bytes.as_ref()?).ok());
        let [Some(base), Some(mine), Some(theirs)] = texts else { return false };
        let (text, conflicts) = merged(base, [mine, theirs], &[]);
        if conflicts.is_empty() {
            (self.base, self.bytes) = (stored, Some(text.into_bytes().into()));
        }
        conflicts.is_empty()
    }
}

pub(super) fn name_of(setting: &str) -> &str {
    setting.split('=').next().unwrap_or_default().trim()
}

pub(super) fn on_disk(path: &Path) -> Result<Bytes> {
    match std::fs::read(path) {
        Ok(bytes) => Ok(Some(bytes.into())),
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(None),
        Err(error) => Err(Error::from(error).about(path.display())),
    }
}

/// Names a file's content. Empty if there is no file.
pub(super) fn revision(bytes: &Bytes) -> String {
    bytes.as_ref().map(|bytes| blake3::hash(bytes).to_string()).unwrap_or_default()
}
