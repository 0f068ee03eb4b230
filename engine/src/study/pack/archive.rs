//! Writes the zip file, one block at a time.

use super::contents::{Contents, Role, Source};
use super::{description, moving};
use crate::plan::Plan;
use crate::study::Environment;
use crate::study::proof::{Finder, Recorded};
use crate::support::words::count;
use std::fs::File;
use std::io::{BufWriter, Read, Seek, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use voxbake_core::{Error, Result, bail};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, DateTime, ZipWriter};

const BLOCK: u64 = 1 << 20;

pub struct Packing<'a> {
    /// If not, the cases' scans are left out.
    pub has_scans: bool,
    pub finder: Finder,
    pub cancelled: &'a AtomicBool,
}

pub struct Packed {
    pub files: usize,
    pub bytes: u64,
    /// How many files of scans are left out.
    pub left_out: usize,
    pub warnings: Vec<String>,
}

/// `plan` is the recorded one. Nothing is left at `path` unless the pack is whole.
pub fn pack(recorded: &Recorded, plan: Plan, path: &Path, mut packing: Packing) -> Result<Packed> {
    let contents = Contents::of(recorded, plan, packing.has_scans, &mut packing.finder)?;
    let is_target = |file: &Path| {
        file.file_name() == path.file_name() && file.canonicalize().ok() == path.canonicalize().ok()
    };
    if path.exists() && contents.homes.keys().any(|file| is_target(file)) {
        bail!("{} is one of the study's files", path.display(); "give the pack another name");
    }
    let left_out = contents.left_out.len();
    let mut study = moving::moved(recorded, contents);
    description::add(&mut study, &Environment::all_of(recorded), left_out > 0)?;

    let about = |error: std::io::Error| Error::from(error).about(path.display());
    let folder = crate::support::paths::absolute(path).with_file_name("");
    let partial = tempfile::Builder::new()
        .prefix(".voxbake-")
        .make_in(folder, |own| File::create_new(own))
        .map_err(about)?;
    let (mut zip, mut dicom) = (ZipWriter::new(BufWriter::new(partial.as_file())), 0);
    for (name, (role, source)) in &study.files {
        let is_dicom = add(&mut zip, name, (*role, source), packing.cancelled)
            .map_err(|error| error.about(name))?;
        dicom += usize::from(is_dicom);
    }
    zip.finish().map_err(std::io::Error::from).and_then(|mut file| file.flush()).map_err(about)?;
    let bytes = partial
        .as_file()
        .sync_all()
        .and_then(|()| partial.as_file().metadata())
        .map_err(about)?
        .len();
    partial.persist(path).map_err(|error| about(error.error))?;
    study.warnings.extend((dicom > 0).then(|| {
        format!("the pack holds DICOM ({}), which may name patients; `--no-inputs` leaves the scans out",
            count(dicom, "file"))
    }));
    Ok(Packed { files: study.files.len(), bytes, left_out, warnings: study.warnings })
}

/// Gives whether it is DICOM. Nothing is compressed, and no time or owner is kept, so that the bytes never vary.
fn add(
    zip: &mut ZipWriter<impl Write + Seek>,
    name: &str,
    (role, source): (Role, &Source),
    cancelled: &AtomicBool,
) -> Result<bool> {
    let (mut reader, hash): (Box<dyn Read>, _) = match source {
        Source::Bytes(bytes) => (Box::new(&**bytes), &None),
        Source::File(path, hash) => (Box::new(File::open(path)?), hash),
    };
    let (mut hasher, mut block) = (blake3::Hasher::new(), Vec::new());
    (&mut reader).take(BLOCK).read_to_end(&mut block)?;
    let is_dicom = is_dicom(name, &block);
    let is_program =
        role == Role::Program && (block.starts_with(b"#!") || block.starts_with(b"\x7fELF"));
    let options = SimpleFileOptions::default()
        .system(zip::System::Unix)
        .compression_method(CompressionMethod::Stored)
        .last_modified_time(DateTime::default())
        .unix_permissions(if is_program { 0o755 } else { 0o644 })
        .large_file(source.size() >= u32::MAX.into());
    zip.start_file(name, options).map_err(std::io::Error::from)?;
    while !block.is_empty() {
        if cancelled.load(Relaxed) {
            bail!("packing was interrupted");
        }
        hasher.update(&block);
        zip.write_all(&block)?;
        block.clear();
        (&mut reader).take(BLOCK).read_to_end(&mut block)?;
    }
    if hash.as_ref().is_some_and(|hash| *hash != hasher.finalize().to_string()) {
        bail!("it has changed since the run"; "run the study again");
    }
    Ok(is_dicom)
}

/// Old files have no preamble, and start with the group 8. A zip of them shows its first file's name.
fn is_dicom(name: &str, start: &[u8]) -> bool {
    let name = name.to_lowercase();
    start.get(128..132) == Some(b"DICM")
        || name.ends_with(".dcm")
        || start.starts_with(&[8, 0]) && !voxbake_formats::has_known_ending(&name)
        || name.ends_with(".zip")
            && start.windows(4).any(|word| word.eq_ignore_ascii_case(b".dcm") || word == b"DICM")
}

impl Source {
    pub(super) fn size(&self) -> u64 {
        match self {
            Self::Bytes(bytes) => bytes.len() as u64,
            Self::File(path, _) => path.metadata().map_or(0, |file| file.len()),
        }
    }
}
