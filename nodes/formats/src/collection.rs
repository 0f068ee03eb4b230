//! The files of a folder, a zip or a pattern, or one file alone, each known by its content.

use crate::format::ending_of;
use crate::read::Reader;
use crate::{Format, deflate, paths};
use rayon::prelude::*;
use std::collections::HashSet;
use std::io::{Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use voxbake_core::{Error, Result, bail};
use zip::ZipArchive;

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
    pub format: Option<Format>,
    /// On disk, or else its position in the archive.
    place: Result<PathBuf, usize>,
}

impl Member {
    pub fn blame(&self, error: Error) -> Error {
        if self.name.is_empty() { error } else { error.about(&self.name) }
    }
}

impl<'a> Collection<'a> {
    pub fn open(reader: &'a Reader, format: Format) -> Result<Self> {
        let mut collection = Self { members: Vec::new(), archive: None, reader };
        match reader.files.metadata(reader.path) {
            Some(file) if format != Format::Zip => {
                collection.members.push(Member {
                    name: String::new(),
                    len: file.len(),
                    format: Some(format),
                    place: Ok(reader.path.into()),
                });
                return Ok(collection);
            }
            Some(folder) if folder.is_dir() => {
                collection.walk(reader.path, reader.path, &mut HashSet::new())?
            }
            Some(_) => collection.unzip()?,
            None => collection.match_pattern()?,
        }
        let sniff = |member: &Member| {
            let start = collection.start(member, 600).map_err(|error| member.blame(error))?;
            let bare = crate::dicom::starts_without_preamble(&start).then_some(Format::Dicom);
            // A slice that is cut short or empty must be an error, not a stray file.
            let named = ending_of(&member.name)
                .map(|ending| ending.format)
                .filter(|&format| format != Format::Dicom || start.len() < 132);
            let blank = (!start.is_empty()
                && start.len() < 132
                && start.iter().take(128).all(|&byte| byte == 0))
            .then_some(Format::Dicom);
            Ok(Format::of_content(&start)
                .or(bare)
                .or(named)
                .or(blank.filter(|_| !member.name.contains('.'))))
        };
        let formats = collection.members.par_iter().map(sniff).collect::<Vec<Result<_>>>();
        for (member, format) in collection.members.iter_mut().zip(formats) {
            member.format = format?;
        }
        collection.members.sort_by(|a, b| paths::natural_order(&a.name, &b.name));
        Ok(collection)
    }

    /// DICOM if there is any, or else the commonest picture format.
    pub fn format(&self) -> Result<Format> {
        let pictures = [Format::Jpeg, Format::Bmp, Format::Tiff, Format::Png]
            .into_iter()
            .max_by_key(|&format| self.of(format).len());
        match [Some(Format::Dicom), pictures]
            .into_iter()
            .flatten()
            .find(|&format| !self.of(format).is_empty())
        {
            Some(format) => Ok(format),
            None => match self.members.iter().find(|member| {
                matches!(
                    member.format,
                    Some(Format::Nifti | Format::Nrrd | Format::MetaImage | Format::Zip)
                )
            }) {
                Some(whole) => {
                    bail!("it holds no DICOM files or pictures"; "to read {}, give that file's own path, outside any zip", whole.name)
                }
                None => {
                    bail!("it holds no DICOM files or pictures"; "check the path; unpack archives other than zip first")
                }
            },
        }
    }

    pub fn of(&self, format: Format) -> Vec<&Member> {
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
            .map_err(crate::volume::array::damaged)?;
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

fn is_hidden(name: &str) -> bool {
    name.starts_with('.') && name != "." && name != ".." || name == "__MACOSX"
}

fn zip_error(error: zip::result::ZipError) -> Error {
    Error::new(format!("the zip cannot be read ({error})")).hint(
        "it may be cut short, encrypted or packed in an unusual way: copy it again, or unpack it",
    )
}
