//! The files of a folder, a zip or a pattern, or one file alone, each known by its content.

use super::{deflate, paths};
use crate::base::reader::Reader;
use rayon::prelude::*;
use std::collections::HashSet;
use std::io::{Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use voxbake_core::{Error, Result, bail};
use zip::ZipArchive;

/// Enough for every signature, and little enough for thousands of slices.
const MEMBER_SNIFF_LEN: u64 = 600;

/// From a member's name and start, gives its format's name and whether it is a picture.
type Identify = fn(&str, &[u8]) -> Option<(&'static str, bool)>;

pub(crate) struct Collection<'a> {
    /// In natural order.
    pub members: Vec<Member>,
    archive: Option<ZipArchive<Cursor<Arc<[u8]>>>>,
    reader: &'a Reader<'a>,
}

pub(crate) struct Member {
    /// Its path within the collection. Empty for a file alone.
    pub name: String,
    pub len: u64,
    /// Its format's name.
    pub format: Option<&'static str>,
    pub is_picture: bool,
    /// On disk, or else its position in the archive.
    place: Result<PathBuf, usize>,
}

impl Member {
    /// `None` inside an archive.
    pub fn path(&self) -> Option<&Path> {
        self.place.as_deref().ok()
    }

    pub fn blame(&self, error: Error) -> Error {
        if self.name.is_empty() { error } else { error.about(&self.name) }
    }
}

impl<'a> Collection<'a> {
    /// One file alone, in the format `format`.
    pub fn of_file(reader: &'a Reader, format: &'static str, is_picture: bool) -> Self {
        let len = reader.files.metadata(reader.path).map_or(0, |file| file.len());
        let place = Ok(reader.path.into());
        Self {
            members: vec![Member {
                name: String::new(),
                len,
                format: Some(format),
                is_picture,
                place,
            }],
            archive: None,
            reader,
        }
    }

    /// Files of one format, each under a name that messages use in place of its path.
    pub fn of_files(
        reader: &'a Reader,
        format: &'static str,
        files: impl Iterator<Item = (String, PathBuf)>,
    ) -> Self {
        let member = |(name, path): (String, PathBuf)| {
            let len = reader.files.metadata(&path).map_or(0, |file| file.len());
            Member { name, len, format: Some(format), is_picture: false, place: Ok(path) }
        };
        let mut members: Vec<Member> = files.map(member).collect();
        members.sort_by(|a, b| paths::natural_order(&a.name, &b.name));
        Self { members, archive: None, reader }
    }

    pub fn open(reader: &'a Reader, identify: Identify) -> Result<Self> {
        let mut collection = Self { members: Vec::new(), archive: None, reader };
        match reader.files.metadata(reader.path) {
            Some(folder) if folder.is_dir() => {
                collection.walk(reader.path, reader.path, &mut HashSet::new())?
            }
            Some(_) => collection.unzip()?,
            None => collection.match_pattern()?,
        }
        collection.identified(identify)
    }

    /// The folder that holds the reader's file.
    pub fn beside(reader: &'a Reader, identify: Identify) -> Result<Self> {
        let mut collection = Self { members: Vec::new(), archive: None, reader };
        let folder = reader.path.with_file_name(".");
        collection.walk(&folder, &folder, &mut HashSet::new())?;
        collection.identified(identify)
    }

    fn identified(self, identify: Identify) -> Result<Self> {
        let mut collection = self;
        let sniff = |member: &Member| {
            let start =
                collection.start(member, MEMBER_SNIFF_LEN).map_err(|error| member.blame(error))?;
            Ok(identify(&member.name, &start))
        };
        let formats = collection.members.par_iter().map(sniff).collect::<Vec<Result<_>>>();
        for (member, format) in collection.members.iter_mut().zip(formats) {
            if let Some((name, is_picture)) = format? {
                (member.format, member.is_picture) = (Some(name), is_picture);
            }
        }
        collection.members.sort_by(|a, b| paths::natural_order(&a.name, &b.name));
        Ok(collection)
    }

    pub fn of(&self, format: &str) -> Vec<&Member> {
        self.members.iter().filter(|member| member.format == Some(format)).collect()
    }

    /// Up to `len` bytes from a member's start.
    pub fn start(&self, member: &Member, len: u64) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        match &member.place {
            Ok(path) => return self.reader.files.peek(path, len),
            Err(index) => self.extract(*index, len, &mut bytes)?,
        }
        Ok(bytes)
    }

    pub fn read(&self, member: &Member, bytes: &mut Vec<u8>) -> Result<()> {
        match &member.place {
            Ok(path) => self.reader.files.read_into(path, bytes),
            // Asking for one byte more makes the archive check its checksum.
            Err(index) => self.extract(*index, member.len + 1, bytes),
        }
    }

    fn extract(&self, index: usize, len: u64, bytes: &mut Vec<u8>) -> Result<()> {
        let mut archive = self.archive.clone().expect("only an archive numbers its members");
        bytes.clear();
        archive
            .by_index(index)
            .map_err(zip_error)?
            .take(len)
            .read_to_end(bytes)
            .map_err(crate::base::files::damaged)?;
        Ok(())
    }

    fn unzip(&mut self) -> Result<()> {
        let bytes: Arc<[u8]> = self.reader.files.read(self.reader.path)?.into();
        let most = bytes.len() as u64 * deflate::MAX_RATIO;
        let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(zip_error)?;
        let mut total = 0u64;
        for index in 0..archive.len() {
            let entry = archive.by_index_raw(index).map_err(zip_error)?;
            let name = entry.name().map_err(zip_error)?.replace('\\', "/");
            total = total.saturating_add(entry.size());
            if total > most {
                bail!("the zip promises more than it can hold"; "make it again");
            }
            if entry.is_file() && !name.split('/').any(is_hidden) {
                self.members.push(Member {
                    name,
                    len: entry.size(),
                    format: None,
                    is_picture: false,
                    place: Err(index),
                });
            }
        }
        self.archive = Some(archive);
        Ok(())
    }

    fn match_pattern(&mut self) -> Result<()> {
        let (root, pattern) = paths::split_pattern(self.reader.path);
        // A new match changes the stamp of a folder on the way to it.
        for part in pattern.ancestors().skip(1).filter(|part| !part.as_os_str().is_empty()) {
            paths::matching(root, &part.to_string_lossy())?
                .iter()
                .for_each(|folder| _ = self.reader.files.metadata(folder));
        }
        self.reader.files.metadata(&root.join("."));
        let found = paths::matching(root, &pattern.to_string_lossy())?;
        if found.is_empty() {
            bail!("no file matches"; "check the pattern");
        }
        let mut seen = HashSet::new();
        found.iter().try_for_each(|path| self.walk(path, root, &mut seen))
    }

    /// `seen` holds the folders entered, since links can lead in circles.
    fn walk(&mut self, path: &Path, root: &Path, seen: &mut HashSet<PathBuf>) -> Result<()> {
        let name = path.strip_prefix(root).unwrap_or(path).to_string_lossy().into_owned();
        match self.reader.files.metadata(path) {
            Some(file) if file.is_file() => self.members.push(Member {
                name,
                len: file.len(),
                format: None,
                is_picture: false,
                place: Ok(path.into()),
            }),
            Some(folder) if folder.is_dir() && seen.insert(path.canonicalize()?) => {
                let listing = std::fs::read_dir(path).and_then(|entries| {
                    entries.map(|entry| Ok(entry?.file_name())).collect::<std::io::Result<Vec<_>>>()
                });
                let mut names = listing.map_err(|error| Error::from(error).about(&name))?;
                names.sort();
                names
                    .iter()
                    .filter(|name| !is_hidden(&name.to_string_lossy()))
                    .try_for_each(|name| self.walk(&path.join(name), root, seen))?;
            }
            None => self.reader.cx.warn(format!("{name} is a broken link, and was passed over")),
            _ => {}
        }
        Ok(())
    }
}

pub(crate) fn is_hidden(name: &str) -> bool {
    name.starts_with('.') && name != "." && name != ".." || name == "__MACOSX"
}

fn zip_error(error: zip::result::ZipError) -> Error {
    Error::new(format!("the zip cannot be read ({error})")).hint(
        "it may be cut short, encrypted or packed in an unusual way: copy it again, or unpack it",
    )
}
