//! Path arithmetic, so that records hold relative paths and a study folder can move.

use std::path::{Component, Path, PathBuf};

/// Without `.`, and with `..` resolved by name alone.
pub(crate) fn normalized(path: &Path) -> PathBuf {
    let mut clean = PathBuf::new();
    for part in path.components() {
        match part {
            Component::CurDir => {}
            Component::ParentDir if clean.file_name().is_some() => drop(clean.pop()),
            _ => clean.push(part),
        }
    }
    clean
}

/// An absolute path that follows links only where a `..` depends on them.
pub fn absolute(path: &Path) -> PathBuf {
    let mut whole = if path.is_absolute() {
        PathBuf::new()
    } else {
        std::env::current_dir().unwrap_or_default()
    };
    for part in path.components() {
        match part {
            Component::CurDir => {}
            Component::ParentDir => {
                whole = canonical(&whole).unwrap_or(whole);
                whole.pop();
            }
            _ => whole.push(part),
        }
    }
    whole
}

/// With every link followed. On Windows it keeps the usual form, to which `..` and `/` can be joined.
pub(crate) fn canonical(path: &Path) -> std::io::Result<PathBuf> {
    let real = path.canonicalize()?;
    let Some(rest) = real.to_str().and_then(|text| text.strip_prefix(r"\\?\")) else {
        return Ok(real);
    };
    Ok(rest.strip_prefix("UNC").map_or(rest.into(), |share| format!(r"\{share}").into()))
}

/// As a record writes it on any system.
pub(crate) fn with_slashes(path: &Path) -> String {
    path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/")
}

/// The way from the folder `base`, which must be canonical, to `path`.
pub(crate) fn relative(path: &Path, base: &Path) -> String {
    let path = absolute(path);
    let shared = path.components().zip(base.components()).take_while(|(a, b)| a == b).count();
    if shared == 0 {
        // It lies on another drive.
        return with_slashes(&path);
    }
    let up = base.components().skip(shared).map(|_| Component::ParentDir);
    let way: PathBuf = up.chain(path.components().skip(shared)).collect();
    if way.as_os_str().is_empty() { ".".into() } else { with_slashes(&way) }
}

/// Why `name` cannot be one file's or folder's name, if it cannot.
pub(crate) fn name_problem(name: &str) -> Option<&'static str> {
    Some(match name {
        "" => "it is empty",
        _ if name.contains(['/', '\\']) => "it holds a slash",
        _ if name.contains(char::is_control) => "it holds a control character",
        _ if name.ends_with(['.', ' ']) => "it ends with a dot or a space",
        _ if name.len() > 200 => "it is longer than 200 bytes",
        _ => return None,
    })
}

/// Windows takes none of these in a name.
pub(crate) const UNPORTABLE: [char; 7] = ['<', '>', ':', '"', '|', '?', '*'];

/// Why a name that suits Linux would not suit every disk.
pub(crate) fn portability_problem(name: &str) -> Option<&'static str> {
    let stem = name.split('.').next().unwrap_or_default().trim_end().to_lowercase();
    let port = ["com", "lpt"].iter().find_map(|kind| stem.strip_prefix(kind));
    let is_device = ["con", "prn", "aux", "nul", "conin$", "conout$"].contains(&&*stem)
        || port.is_some_and(|number| {
            number.chars().count() == 1 && number.starts_with(char::is_numeric)
        });
    match name {
        _ if is_device => Some("Windows keeps that name for a device"),
        _ if name.contains(UNPORTABLE) => Some("Windows takes none of < > : \" | ? *"),
        _ => None,
    }
}
