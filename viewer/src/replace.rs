//! Replacing one of the user's files: whole or not at all, and never over an edit made meanwhile.

use super::{Answer, Refusal};
use std::fs;
use std::io::ErrorKind;
use std::path::Path;
use voxbake_core::{Error, Result};
use voxbake_engine::support::rewriting;

/// Names a file's content. Empty if there is no file.
pub(super) fn revision(path: &Path) -> Result<String> {
    match fs::read(path) {
        Ok(bytes) => Ok(blake3::hash(&bytes).to_string()),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(String::new()),
        Err(error) => Err(Error::from(error).about(path.display())),
    }
}

pub(super) fn check_unchanged(path: &Path, seen: &str) -> Answer<()> {
    if revision(path)? == seen {
        return Ok(());
    }
    let error =
        Error::new(format!("{} was changed meanwhile, so nothing was saved", path.display()));
    Err(Refusal::Conflict(error.hint("look at its new content first")))
}

pub(super) fn replace(path: &Path, seen: &str, bytes: &[u8]) -> Answer<()> {
    let prepared = rewriting::prepare(path, bytes)?;
    check_unchanged(path, seen)?;
    Ok(prepared.publish()?)
}
