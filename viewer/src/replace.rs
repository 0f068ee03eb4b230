//! Replacing one of the user's files: whole or not at all, and never over an edit made meanwhile.

use super::{Answer, Refusal};
use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::Path;
use voxbake_core::{Error, Result};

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

/// `text` with the line ends and byte order mark of the file that it is to replace.
pub(super) fn spelled_like(path: &Path, text: String) -> String {
    const MARK: &str = "\u{feff}";
    let old = fs::read(path).unwrap_or_default();
    let text =
        if old.windows(2).any(|pair| pair == b"\r\n") { text.replace('\n', "\r\n") } else { text };
    if old.starts_with(MARK.as_bytes()) { format!("{MARK}{text}") } else { text }
}

/// A link stays a link, and the file keeps its permissions.
pub(super) fn replace(path: &Path, seen: &str, bytes: &[u8]) -> Answer<()> {
    let target =
        path.canonicalize().unwrap_or_else(|_| voxbake_engine::support::paths::absolute(path));
    let about = |error: std::io::Error| Error::from(error).about(path.display());
    let write = || {
        let folder = target.parent().unwrap_or(&target);
        fs::create_dir_all(folder)?;
        let mut hidden = tempfile::Builder::new()
            .prefix(".voxbake-")
            .make_in(folder, |path| File::create_new(path))?;
        hidden.write_all(bytes)?;
        match fs::metadata(&target).map(|old| old.permissions()) {
            Ok(permissions) if permissions.readonly() => {
                return Err(ErrorKind::PermissionDenied.into());
            }
            Ok(permissions) => hidden.as_file().set_permissions(permissions)?,
            Err(_) => {}
        }
        hidden.as_file().sync_all().map(|()| hidden)
    };
    let hidden = write().map_err(about)?;
    check_unchanged(path, seen)?;
    hidden.persist(&target).map_err(|failed| about(failed.error))?;
    Ok(())
}
