//! Replacing one of the user's own files, whole or not at all.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use voxbake_core::{Error, Result};

/// New content on the disk, under a hidden name beside the file that it is for.
pub struct Prepared<'a> {
    hidden: tempfile::NamedTempFile,
    target: PathBuf,
    path: &'a Path,
}

/// A link stays a link, and the file keeps its permissions.
pub fn prepare<'a>(path: &'a Path, bytes: &[u8]) -> Result<Prepared<'a>> {
    let target = path.canonicalize().unwrap_or_else(|_| super::paths::absolute(path));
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
    let hidden = write().map_err(|error| Error::from(error).about(path.display()))?;
    Ok(Prepared { hidden, target, path })
}

impl Prepared<'_> {
    pub fn publish(self) -> Result<()> {
        let published = self.hidden.persist(&self.target).map(drop);
        published.map_err(|failed| Error::from(failed.error).about(self.path.display()))
    }
}

/// `text` with the line ends and byte order mark of the file that it is to replace.
pub fn spelled_like(path: &Path, text: String) -> String {
    const MARK: &str = "\u{feff}";
    let old = fs::read(path).unwrap_or_default();
    let text =
        if old.windows(2).any(|pair| pair == b"\r\n") { text.replace('\n', "\r\n") } else { text };
    if old.starts_with(MARK.as_bytes()) { format!("{MARK}{text}") } else { text }
}
