//! The readers' one way to the disk. It notes every path that a result depends on, and hashes the
//! bytes as they are read.

use std::borrow::Cow;
use std::fs::{self, File, Metadata};
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use voxbake_core::{Error, Result, bail, buffer};

/// A file's bytes. Large arrays are borrowed from the value.
pub(crate) type Pieces<'a> = Vec<Cow<'a, [u8]>>;

/// A path that a reader looked at.
#[derive(Debug, Clone)]
pub struct Touched {
    pub path: PathBuf,
    /// As it was before reading. `None` if nothing was there.
    pub metadata: Option<Metadata>,
    /// Of the whole file, if it was read.
    pub hash: Option<blake3::Hash>,
}

#[derive(Default)]
pub(crate) struct Files(Mutex<Vec<Touched>>);

impl Files {
    pub fn metadata(&self, path: &Path) -> Option<Metadata> {
        let metadata = fs::metadata(path).ok();
        self.note(path, metadata.clone(), None);
        metadata
    }

    /// Up to `len` bytes from the start, to tell what a file is.
    pub fn peek(&self, path: &Path, len: u64) -> Result<Vec<u8>> {
        let (file, metadata) = open(path)?;
        let mut start = Vec::with_capacity(len.min(metadata.len()) as usize);
        self.note(path, Some(metadata), None);
        file.take(len).read_to_end(&mut start)?;
        Ok(start)
    }

    /// Like [`Self::read`], into a buffer that is used again for many small files.
    pub fn read_into(&self, path: &Path, bytes: &mut Vec<u8>) -> Result<()> {
        self.stream(path, |reader, len| {
            if bytes.capacity() < len as usize {
                *bytes = buffer::to_overwrite(len as usize)?;
            }
            bytes.resize(len as usize, 0);
            Ok(reader.read_exact(bytes)?)
        })
    }

    pub fn read(&self, path: &Path) -> Result<Vec<u8>> {
        self.stream(path, |reader, len| {
            let mut bytes = buffer::to_overwrite(len as usize)?;
            reader.read_exact(&mut bytes)?;
            Ok(bytes)
        })
    }

    /// Calls `parse` with the file's bytes and their number.
    pub fn stream<T>(
        &self,
        path: &Path,
        parse: impl FnOnce(&mut dyn BufRead, u64) -> Result<T>,
    ) -> Result<T> {
        let (file, metadata) = open(path)?;
        let hashing = Hashing { file, hasher: blake3::Hasher::new() };
        let mut reader = BufReader::with_capacity(1 << 16, hashing);
        let parsed = parse(&mut reader, metadata.len())?;
        io::copy(&mut reader, &mut io::sink())?;
        self.note(path, Some(metadata), Some(reader.get_ref().hasher.finalize()));
        Ok(parsed)
    }

    /// Takes over what another reader looked at.
    pub fn absorb(&self, other: Self) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).extend(other.into_touched());
    }

    /// In order of path, whichever thread came first.
    pub fn into_touched(self) -> Vec<Touched> {
        let mut touched = self.0.into_inner().unwrap_or_else(PoisonError::into_inner);
        touched.sort_by(|a, b| a.path.as_os_str().cmp(b.path.as_os_str()));
        touched.dedup_by(|later, first| {
            let same = later.path == first.path;
            if same {
                first.hash = first.hash.or(later.hash);
            }
            same
        });
        touched
    }

    fn note(&self, path: &Path, metadata: Option<Metadata>, hash: Option<blake3::Hash>) {
        let touched = Touched { path: path.into(), metadata, hash };
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push(touched);
    }
}

/// Names a file other than the input itself in an error about it.
pub(crate) fn naming(path: &Path) -> impl Fn(Error) -> Error {
    move |error| error.about(path.file_name().unwrap_or(path.as_os_str()).display())
}

fn open(path: &Path) -> Result<(File, Metadata)> {
    // Opening a pipe would wait for ever, and a device has no end.
    let kind = fs::metadata(path)?;
    if !kind.is_file() {
        let what = if kind.is_dir() { "a folder" } else { "a pipe or a device" };
        bail!("this is {what}, not a file"; "give the path of a file");
    }
    let file = File::open(path)?;
    let metadata = file.metadata()?;
    Ok((file, metadata))
}

struct Hashing {
    file: File,
    hasher: blake3::Hasher,
}

impl Read for Hashing {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        // Small enough to be hashed from the processor's cache.
        let most = into.len().min(1 << 19);
        let len = self.file.read(&mut into[..most])?;
        self.hasher.update(&into[..len]);
        Ok(len)
    }
}

pub(crate) fn damaged(error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::InvalidData | io::ErrorKind::InvalidInput => {
            Error::new(format!("the data is damaged ({error})")).hint("copy or export it again")
        }
        _ => error.into(),
    }
}
