//! Measuring, checking and trimming a cache. Only files that the cache made are ever touched.

use crate::store::{MAGIC, TEMPORARY_PREFIX};
use crate::{Area, Hash, Store};
use rayon::prelude::*;
use std::fs::{self, DirEntry, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

/// A temporary file this old belongs to a writer that died.
const ABANDONED_AFTER: Duration = Duration::from_secs(3600);

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub struct Usage {
    pub files: u64,
    pub bytes: u64,
}

#[derive(Debug, Default)]
pub struct Checked {
    pub entries: usize,
    pub damaged: Vec<PathBuf>,
}

#[derive(Debug, Default)]
pub struct Collected {
    pub removed: Usage,
    pub kept: Usage,
}

struct Entry {
    area: Area,
    /// `None` for a temporary file.
    name: Option<Hash>,
    path: PathBuf,
    bytes: u64,
    used: SystemTime,
}

impl Store {
    pub fn usage(&self, area: Area) -> io::Result<Usage> {
        let mut usage = Usage::default();
        self.entries(&[area])?.iter().for_each(|entry| usage.add(entry));
        Ok(usage)
    }

    /// Reads every entry and checks it against its name.
    pub fn check(&self) -> io::Result<Checked> {
        let mut entries = self.entries(&Area::ALL)?;
        entries.retain(|entry| entry.name.is_some());
        let damaged =
            entries.par_iter().filter(|entry| !self.is_sound(entry) && entry.path.exists());
        Ok(Checked {
            entries: entries.len(),
            damaged: damaged.map(|entry| entry.path.clone()).collect(),
        })
    }

    /// Removes damaged entries and abandoned temporary files, then the least recently used
    /// entries until at most `max_bytes` remain.
    pub fn collect(&self, max_bytes: u64) -> io::Result<Collected> {
        let mut entries = self.entries(&Area::ALL)?;
        entries.sort_by_key(|entry| std::cmp::Reverse(entry.used));
        let (mut collected, mut full) = (Collected::default(), false);
        for entry in &entries {
            let keep = match entry.name {
                None => {
                    !entry.used.elapsed().is_ok_and(|age| age > ABANDONED_AFTER)
                        || !starts_like_an_entry(&entry.path)
                }
                Some(name) => {
                    full |= collected.kept.bytes + entry.bytes > max_bytes;
                    !full && self.open_large(entry.area, &name).is_some()
                }
            };
            if keep {
                collected.kept.add(entry);
                continue;
            }
            match fs::remove_file(&entry.path) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
                _ => collected.removed.add(entry),
            }
        }
        Ok(collected)
    }

    fn is_sound(&self, entry: &Entry) -> bool {
        entry.name.is_some_and(|name| match entry.area {
            Area::Values => {
                self.open_value(&name).and_then(|(_, blob)| blob.content_hash()) == Some(name)
            }
            area => self.open(area, &name).is_some(),
        })
    }

    /// The plain files that lie exactly where the store would have put them.
    fn entries(&self, areas: &[Area]) -> io::Result<Vec<Entry>> {
        let mut entries = Vec::new();
        for &area in areas {
            let shards = list(&self.root().join(area.folder()))?;
            for shard in shards.iter().filter(|shard| shard.file_type().is_ok_and(|t| t.is_dir())) {
                for file in list(&shard.path())? {
                    let (path, file_name) = (file.path(), file.file_name());
                    let name = Hash::from_hex(file_name.as_encoded_bytes())
                        .ok()
                        .filter(|name| self.path(area, name) == path);
                    let ours =
                        name.is_some() || file_name.to_string_lossy().starts_with(TEMPORARY_PREFIX);
                    if let Ok(metadata) = file.metadata()
                        && ours
                        && metadata.is_file()
                    {
                        entries.push(Entry {
                            area,
                            name,
                            path,
                            bytes: metadata.len(),
                            used: metadata.modified()?,
                        });
                    }
                }
            }
        }
        entries.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(entries)
    }
}

impl Usage {
    fn add(&mut self, entry: &Entry) {
        self.files += 1;
        self.bytes += entry.bytes;
    }
}

fn list(folder: &Path) -> io::Result<Vec<DirEntry>> {
    match fs::read_dir(folder) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
        listing => listing?.collect(),
    }
}

fn starts_like_an_entry(path: &Path) -> bool {
    let mut start = Vec::new();
    let read =
        File::open(path).and_then(|file| file.take(MAGIC.len() as u64).read_to_end(&mut start));
    read.is_ok() && MAGIC.starts_with(&start)
}
