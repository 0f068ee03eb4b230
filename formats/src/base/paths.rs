//! Finding and ordering files by name.

use std::cmp::Ordering;
use std::path::{Path, PathBuf};
use voxbake_core::{Error, Result};

pub fn is_pattern(path: &str) -> bool {
    path.contains(['*', '?', '['])
}

/// The paths that match `pattern` as seen from `folder`, in natural order.
pub fn matching(folder: &Path, pattern: &str) -> Result<Vec<PathBuf>> {
    let escaped = glob::Pattern::escape(&folder.to_string_lossy());
    let options =
        glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    let found = glob::glob_with(&Path::new(&escaped).join(pattern).to_string_lossy(), options)
        .map_err(|e| Error::new(format!("this is not a file pattern: {}", e.msg)))?;
    let mut paths = found
        .map(|path| path.map_err(|e| Error::new(e.error().to_string()).about(e.path().display())))
        .collect::<Result<Vec<_>>>()?;
    paths.sort_by(|a, b| natural_order(&a.to_string_lossy(), &b.to_string_lossy()));
    Ok(paths)
}

/// Compares runs of digits as numbers, so that `2` comes before `10`.
pub fn natural_order(a: &str, b: &str) -> Ordering {
    fn key(text: &str) -> impl Iterator<Item = (u8, usize, &[u8])> {
        text.as_bytes().chunk_by(|x, y| x.is_ascii_digit() && y.is_ascii_digit()).map(|run| {
            if !run[0].is_ascii_digit() {
                return (run[0].to_ascii_lowercase(), 0, &[][..]);
            }
            let digits = &run[run.iter().take_while(|&&digit| digit == b'0').count()..];
            (b'0', digits.len(), digits)
        })
    }
    key(a).cmp(key(b)).then_with(|| a.cmp(b))
}

/// Whether there is something at `path`, or anything that it matches as a pattern.
pub fn exists(path: &Path) -> bool {
    let matches = |(root, pattern): (&Path, &Path)| {
        let pattern = pattern.to_string_lossy();
        is_pattern(&pattern) && matching(root, &pattern).is_ok_and(|found| !found.is_empty())
    };
    path.exists() || matches(split_pattern(path))
}

/// The deepest folder that exists, which is meant literally whatever its name holds, and the rest.
pub(crate) fn split_pattern(path: &Path) -> (&Path, &Path) {
    let root = path.ancestors().find(|folder| folder.is_dir()).unwrap_or(Path::new(""));
    (root, path.strip_prefix(root).unwrap_or(path))
}
