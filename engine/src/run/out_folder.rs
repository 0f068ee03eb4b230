//! The output folder: held by one run at a time, and written by rename so that no file under its
//! final name is ever partial.

use super::FileDigest;
use super::input::stamp;
use crate::plan::{Job, Plan};
use crate::support::{lock, paths, system};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, HashSet};
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError, RwLock};
use std::time::Duration;
use voxbake_cache::{Area, Hash, Store};
use voxbake_core::{Error, Result, bail};
use voxbake_formats::{CODE, EncodedFile};

/// Holds the password of the processes that may write beside the run that holds the folder.
const INVITATION: &str = ".voxbake-tasks";

pub struct OutFolder {
    /// As the user gave it.
    pub path: PathBuf,
    pub canonical: PathBuf,
    /// The stamps of the run's own inputs, which it must not overwrite.
    protected: Mutex<HashSet<String>>,
    /// What earlier runs wrote, by output path, and whether that has changed.
    written: Mutex<(BTreeMap<String, Written>, bool)>,
    /// Writers share it. Taking it alone waits for them, and `false` turns later ones away.
    accepting: RwLock<bool>,
    /// Where the cache keeps `written`, unless the folder is another run's.
    note: Mutex<Option<Hash>>,
    _lock: Option<File>,
    /// Of a process that joined another's run.
    password: Option<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Written {
    value: String,
    stamps: Vec<String>,
    pub files: Vec<FileDigest>,
    pub warnings: Vec<String>,
}

impl OutFolder {
    pub fn open(path: &Path, plan: &Plan) -> Result<Self> {
        let about = |error: io::Error| {
            Error::from(error).about(format!("the output folder {}", path.display()))
        };
        if path.is_file() {
            bail!("{} is a file, so it cannot hold the outputs", path.display(); "choose another folder with `--out`");
        }
        fs::create_dir_all(path).map_err(about)?;
        let Ok(folder_lock) = system::lock_folder(path) else {
            bail!("another run is writing to {}", path.display(); "wait for it, or choose another folder with `--out`");
        };
        Self::new(path, plan, folder_lock, None)
    }

    /// Lets the processes that know the password write outputs, and no others. They may outlive this run.
    pub fn invite(&self, password: Option<&str>) -> Result<()> {
        match password {
            Some(password) => self.write(INVITATION, password.as_bytes()),
            None => fs::remove_file(self.path.join(INVITATION)).or(Ok(())),
        }
    }

    pub fn is_invited(path: &Path, password: &str) -> bool {
        fs::read(path.join(INVITATION)).is_ok_and(|own| own == password.as_bytes())
    }

    /// For a process that was invited.
    pub fn join(path: &Path, plan: &Plan, password: String) -> Result<Self> {
        Self::new(path, plan, None, Some(password))
    }

    fn new(
        path: &Path,
        plan: &Plan,
        folder_lock: Option<File>,
        password: Option<String>,
    ) -> Result<Self> {
        let own_files =
            plan.input_paths().chain(plan.own_files.iter().map(AsRef::as_ref)).filter_map(stamp);
        let folder = Self {
            path: path.into(),
            canonical: paths::canonical(path)
                .map_err(|error| Error::from(error).about(path.display()))?,
            protected: Mutex::new(own_files.collect()),
            written: Mutex::default(),
            accepting: RwLock::new(true),
            note: Mutex::default(),
            _lock: folder_lock,
            password,
        };
        folder.check(plan)?;
        Ok(folder)
    }

    /// Refuses a part of the run whose outputs would replace an input.
    pub fn check(&self, part: &Plan) -> Result<()> {
        let outputs = part.graph.node_weights().filter_map(|task| match &task.job {
            Job::Write(path) => Some(path.as_str()),
            _ => None,
        });
        outputs
            .chain(part.account_files())
            .try_for_each(|name| self.check_not_an_input(&self.path.join(name)))
    }

    /// Writes one of the run's own files.
    pub fn write(&self, name: &str, bytes: &[u8]) -> Result<()> {
        self.publish_all(vec![self.prepare(name, |file| file.write_all(bytes))?])
    }

    /// Writes one of the run's own files under a hidden name.
    pub(crate) fn prepare(
        &self,
        name: &str,
        fill: impl FnOnce(&mut File) -> io::Result<()>,
    ) -> Result<Partial> {
        let path = self.path.join(name);
        Partial::write(&path, fill).map_err(|error| Error::from(error).about(path.display()))
    }

    pub(crate) fn publish_all(&self, files: Vec<Partial>) -> Result<()> {
        files.into_iter().try_for_each(|file| {
            let path = file.path.clone();
            file.publish().map_err(|error| Error::from(error).about(path.display()))
        })
    }

    /// What has been written, for the run that holds the folder.
    pub fn notes(&self) -> String {
        serde_json::to_string(&lock(&self.written).0).unwrap_or_default()
    }

    pub(crate) fn is_an_input(&self, name: &str) -> bool {
        self.check_not_an_input(&self.path.join(name)).is_err()
    }

    pub(super) fn protect(&self, stamps: impl Iterator<Item = String>) {
        lock(&self.protected).extend(stamps);
    }

    /// What is at `name`, if it is `value` as an earlier run left it.
    pub(super) fn current(&self, name: &str, value: &Hash) -> Option<Written> {
        let written = lock(&self.written)
            .0
            .get(name)
            .filter(|written| written.value == value.to_string())?
            .clone();
        (self.stamps(&written.files).ok()? == written.stamps).then_some(written)
    }

    /// Writes the files of the output `name`. All are complete before any takes its place.
    pub(super) fn publish(
        &self,
        name: &str,
        value: &Hash,
        encoded: &[EncodedFile],
        files: &[FileDigest],
        warnings: &[String],
    ) -> Result<()> {
        let accepting = self.accepting.read().unwrap_or_else(PoisonError::into_inner);
        if !*accepting {
            bail!("interrupted");
        }
        if self.password.as_ref().is_some_and(|password| !Self::is_invited(&self.path, password)) {
            bail!("another run has taken over {}", self.path.display());
        }
        let paths: Vec<PathBuf> = files.iter().map(|file| self.path.join(&file.path)).collect();
        paths.iter().try_for_each(|path| self.check_not_an_input(path))?;
        if encoded.len() > 1 {
            let folder = self.path.join(name);
            voxbake_formats::clear_pyramid(&folder)
                .map_err(|error| Error::from(error).about(folder.display()))?;
        }
        let partial = paths.iter().zip(encoded).map(|(path, file)| {
            Partial::write(path, |to| file.pieces.iter().try_for_each(|piece| to.write_all(piece)))
        });
        let stamps = (partial.collect::<io::Result<Vec<_>>>())
            .and_then(|partial| partial.into_iter().try_for_each(Partial::publish))
            .and_then(|()| self.stamps(files))
            .map_err(|error| Error::from(error).about(self.path.join(name).display()))?;
        let mut written = lock(&self.written);
        written.0.insert(
            name.into(),
            Written {
                value: value.to_string(),
                stamps,
                files: files.into(),
                warnings: warnings.into(),
            },
        );
        written.1 = true;
        Ok(())
    }

    /// Starts on a part of the run, with what earlier runs wrote of it, and `others` for this one.
    pub(super) fn begin(&self, part: &Plan, store: Option<&Store>, others: &[String]) {
        let name = blake3::hash(
            format!("outputs {CODE} {:?}{}", self.canonical, part.part_suffix()).as_bytes(),
        );
        let name = Some(name).filter(|_| self.password.is_none());
        let note = store
            .zip(name)
            .and_then(|(store, name)| store.get(Area::Notes, &name))
            .unwrap_or_default();
        let mut written: BTreeMap<String, Written> =
            serde_json::from_slice(&note).unwrap_or_default();
        written.extend(
            others
                .iter()
                .filter_map(|note| serde_json::from_str::<BTreeMap<_, _>>(note).ok())
                .flatten(),
        );
        (*lock(&self.note), *lock(&self.written)) = (name, (written, !others.is_empty()));
        *self.accepting.write().unwrap_or_else(PoisonError::into_inner) = true;
    }

    /// Waits for outputs that are being written, and takes no more.
    pub(super) fn close(&self, store: Option<&Store>) {
        *self.accepting.write().unwrap_or_else(PoisonError::into_inner) = false;
        if let (Some(store), Some(name), (written, true)) =
            (store, *lock(&self.note), &*lock(&self.written))
            && let Ok(note) = serde_json::to_vec(written)
        {
            let _ = store.put(Area::Notes, &name, &[&note]);
        }
    }

    fn stamps(&self, files: &[FileDigest]) -> io::Result<Vec<String>> {
        files
            .iter()
            .map(|file| stamp(&self.path.join(&file.path)).ok_or(io::ErrorKind::NotFound.into()))
            .collect()
    }

    fn check_not_an_input(&self, path: &Path) -> Result<()> {
        if stamp(path).is_some_and(|own| lock(&self.protected).contains(&own)) {
            bail!("{} is an input of this run, and would be overwritten", path.display();
                "copy the input elsewhere, rename the output, or choose another folder with `--out`");
        }
        Ok(())
    }
}

/// A complete file under a hidden name, removed unless it is published.
pub(crate) struct Partial {
    hidden: PathBuf,
    path: PathBuf,
}

impl Partial {
    /// The hidden name is always the same, so a rerun clears up after a killed run.
    fn write(path: &Path, fill: impl FnOnce(&mut File) -> io::Result<()>) -> io::Result<Self> {
        if path.is_dir() {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        let hidden = path
            .with_file_name(format!(".{}.partial", path.file_name().unwrap_or_default().display()));
        let mut file = File::create_new(&hidden).or_else(|_| {
            let _ = fs::remove_file(&hidden);
            fs::create_dir_all(path.parent().unwrap_or(path))?;
            File::create_new(&hidden)
        })?;
        let partial = Self { hidden, path: path.into() };
        fill(&mut file)?;
        // Set back by a hair, so that an edit within the same clock tick still changes the stamp.
        let _ = file
            .metadata()
            .and_then(|own| file.set_modified(own.modified()? - Duration::from_micros(1)));
        Ok(partial)
    }

    fn publish(mut self) -> io::Result<()> {
        fs::rename(&self.hidden, &self.path).inspect(|()| self.hidden.clear())
    }
}

impl Drop for Partial {
    fn drop(&mut self) {
        if !self.hidden.as_os_str().is_empty() {
            let _ = fs::remove_file(&self.hidden);
        }
    }
}
