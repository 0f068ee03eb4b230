//! Letting those who may use the cache's root use all that is made in it, whatever the umask.

use std::fs::{File, Metadata};

/// A failure costs another account only a miss.
#[cfg(unix)]
pub(crate) fn like_root(new: &File, root: &Metadata) {
    use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
    let Ok(own) = new.metadata() else { return };
    if own.gid() != root.gid() {
        let _ = fchown(new, None, Some(root.gid()));
    }
    let mode =
        if own.is_dir() { root.mode() & 0o7777 | 0o700 } else { root.mode() & 0o666 | 0o600 };
    if own.mode() & 0o7777 != mode {
        let _ = new.set_permissions(PermissionsExt::from_mode(mode));
    }
}

#[cfg(not(unix))]
pub(crate) fn like_root(_: &File, _: &Metadata) {}
