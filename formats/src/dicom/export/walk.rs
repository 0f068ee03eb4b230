//! Every file beneath a folder, listed in parallel.

use rayon::prelude::*;
use std::fs;
use std::path::{Path, PathBuf};
use voxbake_cache::Stamp;

pub(super) struct Found {
    pub path: PathBuf,
    /// With its size. `None` if it cannot be looked at.
    pub stamp: Option<(Stamp, u64)>,
}

/// In order of their paths. `above` are the folders on the way, since links can lead in circles.
pub(super) fn files(folder: &Path, above: &[&Path]) -> Vec<Found> {
    let listing = fs::read_dir(folder).and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
    let (Ok(mut entries), Ok(real)) = (listing, folder.canonicalize()) else {
        return vec![Found { path: folder.into(), stamp: None }];
    };
    if above.contains(&&*real) {
        return Vec::new();
    }
    let above = [above, &[&real]].concat();
    entries
        .retain(|entry| !crate::base::collection::is_hidden(&entry.file_name().to_string_lossy()));
    entries.sort_by_cached_key(fs::DirEntry::file_name);
    let found = |entry: &fs::DirEntry| {
        let path = entry.path();
        let is_link = entry.file_type().is_ok_and(|kind| kind.is_symlink());
        match if is_link { fs::metadata(&path) } else { entry.metadata() } {
            Ok(own) if own.is_dir() => files(&path, &above),
            Ok(own) if own.is_file() => {
                vec![Found { stamp: Some((Stamp::of(&path, &own), own.len())), path }]
            }
            _ => vec![Found { path, stamp: None }],
        }
    };
    entries.par_iter().flat_map_iter(found).collect()
}
