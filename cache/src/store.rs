//! The folder layout, and sealed files: `magic, payload, checksum`.

use crate::{Hash, sharing};
use std::fs::{self, File, Metadata};
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Once, OnceLock};
use std::time::{Duration, SystemTime};

pub(crate) const MAGIC: &[u8; 8] = b"voxbake\0";
pub(crate) const TEMPORARY_PREFIX: &str = ".voxbake-";

/// A part of the cache. Each has its own format version in its folder's name.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Area {
    /// Compressed values, named by the hash of their content.
    Values,
    /// What a step gave, named by its key.
    Results,
    /// What is known about files outside the cache, and about earlier runs.
    Notes,
}

impl Area {
    pub const ALL: [Self; 3] = [Self::Values, Self::Results, Self::Notes];

    pub(crate) fn folder(self) -> &'static str {
        match self {
            Self::Values => "values-v1",
            Self::Results => "results-v1",
            Self::Notes => "notes-v1",
        }
    }
}

#[derive(Debug)]
pub struct Store {
    root: PathBuf,
    marked: Once,
    of_root: OnceLock<Option<Metadata>>,
}

impl Store {
    /// Touches nothing on disk until the first write.
    pub fn new(root: impl Into<PathBuf>) -> Self {
        Self { root: root.into(), marked: Once::new(), of_root: OnceLock::new() }
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    /// The entry's payload. An absent or damaged entry is a miss.
    pub fn get(&self, area: Area, name: &Hash) -> Option<Vec<u8>> {
        let (metadata, payload) = self.open(area, name)?;
        mark_used(&metadata, || self.path(area, name));
        Some(payload)
    }

    /// Stores the concatenation of `payload`, in place of any entry of that name.
    pub fn put(&self, area: Area, name: &Hash, payload: &[&[u8]]) -> io::Result<()> {
        self.write(area, name, |emit| payload.iter().try_for_each(|piece| emit(piece)))
    }

    /// In as few system calls as can be, since a run with nothing to do is little else.
    pub(crate) fn open(&self, area: Area, name: &Hash) -> Option<(Metadata, Vec<u8>)> {
        let mut file = File::open(self.path(area, name)).ok()?;
        let metadata = file.metadata().ok()?;
        let (mut magic, mut payload) = ([0; MAGIC.len()], Vec::new());
        if metadata.len() < 1 << 16 {
            payload.resize(metadata.len() as usize, 0);
            file.read_exact(&mut payload).ok()?;
            magic = *payload.first_chunk()?;
            payload.drain(..magic.len());
        } else {
            file.read_exact(&mut magic).and_then(|()| file.read_to_end(&mut payload)).ok()?;
        }
        let checksum = payload.split_off(payload.len().checked_sub(blake3::OUT_LEN)?);
        let sound =
            magic == *MAGIC && blake3::keyed_hash(name.as_bytes(), &payload) == checksum[..];
        sound.then_some((metadata, payload))
    }

    /// A sound entry, placed at its payload, and that payload's length. It is read once to check it, but not held.
    pub(crate) fn open_large(&self, area: Area, name: &Hash) -> Option<(Metadata, File, u64)> {
        let mut file = File::open(self.path(area, name)).ok()?;
        let metadata = file.metadata().ok()?;
        let len = metadata.len().checked_sub((MAGIC.len() + blake3::OUT_LEN) as u64)?;
        let (mut magic, mut stated, mut checksum) =
            ([0; MAGIC.len()], [0; blake3::OUT_LEN], blake3::Hasher::new_keyed(name.as_bytes()));
        file.read_exact(&mut magic).ok()?;
        checksum.update_reader((&mut file).take(len)).ok()?;
        file.read_exact(&mut stated)
            .and_then(|()| file.seek(SeekFrom::Start(MAGIC.len() as u64)))
            .ok()?;
        (magic == *MAGIC && checksum.finalize() == stated).then_some((metadata, file, len))
    }

    /// There is no `fsync`: what a crash tears fails its checksum, and is a miss.
    pub(crate) fn write(
        &self,
        area: Area,
        name: &Hash,
        produce: impl FnOnce(&mut dyn FnMut(&[u8]) -> io::Result<()>) -> io::Result<()>,
    ) -> io::Result<()> {
        let path = self.path(area, name);
        let mut temporary = self.temporary(path.parent().expect("entries lie in folders"))?;
        let mut checksum = blake3::Hasher::new_keyed(name.as_bytes());
        let mut out = BufWriter::new(temporary.as_file_mut());
        out.write_all(MAGIC)?;
        produce(&mut |piece| {
            checksum.update(piece);
            out.write_all(piece)
        })?;
        out.write_all(checksum.finalize().as_bytes())?;
        out.into_inner()?;
        temporary.persist(path)?;
        Ok(())
    }

    pub(crate) fn path(&self, area: Area, name: &Hash) -> PathBuf {
        let (hex, mut path) =
            (name.to_hex(), PathBuf::with_capacity(self.root.as_os_str().len() + 96));
        path.extend([
            &*self.root,
            area.folder().as_ref(),
            hex[..2].as_ref(),
            hex.as_str().as_ref(),
        ]);
        path
    }

    fn temporary(&self, folder: &Path) -> io::Result<tempfile::NamedTempFile> {
        // Unlike the usual temporary file, it is not private to its owner.
        let create = || {
            tempfile::Builder::new()
                .prefix(TEMPORARY_PREFIX)
                .make_in(folder, |path| File::create_new(path))
        };
        create()
            .or_else(|_| {
                self.make_folder(folder)?;
                create()
            })
            .inspect(|file| {
                self.root_metadata()
                    .iter()
                    .for_each(|root| sharing::like_root(file.as_file(), root))
            })
    }

    /// Makes a folder within the cache. Each new one takes the root's mode and group, so that accounts can share it.
    pub fn make_folder(&self, folder: &Path) -> io::Result<()> {
        self.marked.call_once(|| self.mark_new_root());
        let new: Vec<&Path> = folder
            .ancestors()
            .take_while(|own| own.starts_with(&self.root) && !own.exists())
            .collect();
        fs::create_dir_all(folder)?;
        for (folder, root) in new
            .into_iter()
            .rev()
            .filter_map(|own| Some((File::open(own).ok()?, self.root_metadata()?)))
        {
            sharing::like_root(&folder, root);
        }
        Ok(())
    }

    fn root_metadata(&self) -> Option<&Metadata> {
        self.of_root.get_or_init(|| fs::metadata(&self.root).ok()).as_ref()
    }

    /// Tells git and backup tools to pass over the cache, unless the folder is the user's own.
    pub fn mark_new_root(&self) {
        if !self.root.exists() && fs::create_dir_all(&self.root).is_ok() {
            let tag = "Signature: 8a477f597d28d172789f06886806bc55\n";
            let _ = fs::write(self.root.join("CACHEDIR.TAG"), tag);
            let _ = fs::write(self.root.join(".gitignore"), "*\n");
        }
    }
}

/// `gc` drops the least recently used entries first. Access times are too often switched off to
/// rely on, so use is kept in the modification time, to the hour.
pub(crate) fn mark_used(file: &Metadata, path: impl FnOnce() -> PathBuf) {
    let age = file.modified().ok().and_then(|time| time.elapsed().ok());
    if age.is_some_and(|age| age > Duration::from_secs(3600)) {
        #[cfg(windows)]
        let file = crate::windows::open_to_set_times(&path());
        #[cfg(not(windows))]
        let file = File::open(path());
        let _ = file.and_then(|file| file.set_modified(SystemTime::now()));
    }
}
