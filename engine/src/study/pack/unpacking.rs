//! Opens a pack, which may be a stranger's.

use serde_json::Value as Json;
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use voxbake_core::{Error, Result, bail};
use zip::{CompressionMethod, ZipArchive};

type Archive = ZipArchive<BufReader<File>>;

pub(super) const METADATA: &str = "ro-crate-metadata.json";
const HINT: &str = "ask its author for a file as `voxbake pack` wrote it";
/// Deflate can do no more than this.
const MOST_RATIO: u64 = 1032;
/// A pack that was zipped anew may grow by this factor, and by so many bytes more.
const MOST_GROWTH: (u64, u64) = (100, 256 << 20);
const BLOCK: u64 = 8 << 20;
/// In a Unix mode: the bits of the kind, and those of a file and of a folder.
const KIND: u32 = 0o170_000;
const PLAIN_KINDS: [u32; 3] = [0, 0o100_000, 0o040_000];

pub fn is_zip(path: &Path) -> bool {
    let mut start = [0; 2];
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == *b"PK"
}

/// `folder` must be new or empty, and stays so unless all is well. Gives the number of files.
pub fn unpack(path: &Path, folder: &Path, cancelled: &AtomicBool) -> Result<usize> {
    let about = |error: io::Error| Error::from(error).about(folder.display());
    if folder.symlink_metadata().is_ok()
        && std::fs::read_dir(folder).map_err(about)?.next().is_some()
    {
        bail!("{} is not empty", folder.display(); "unpack into a new folder");
    }
    let mut archive = checked(path).map_err(|error| error.about(path.display()))?;
    let is_new = !folder.exists();
    std::fs::create_dir_all(folder).map_err(about)?;
    let fill = |archive: &mut Archive| {
        let partial =
            tempfile::Builder::new().prefix(".voxbake-").tempdir_in(folder).map_err(about)?;
        for number in 0..archive.len() {
            extract(archive, number, partial.path(), cancelled)
                .map_err(|error| error.about(path.display()))?;
        }
        if !record_in(partial.path()).is_some_and(|record| record.is_file()) {
            bail!("{}: its {METADATA} names no record in it", path.display(); "{HINT}");
        }
        for entry in std::fs::read_dir(partial.path())? {
            let entry = entry?;
            std::fs::rename(entry.path(), folder.join(entry.file_name())).map_err(about)?;
        }
        Ok(archive.len())
    };
    fill(&mut archive).inspect_err(|_| _ = is_new && std::fs::remove_dir(folder).is_ok())
}

/// The record that a folder's RO-Crate metadata names, if it is an unpacked study.
pub(in crate::study) fn record_in(folder: &Path) -> Option<PathBuf> {
    let metadata: Json =
        serde_json::from_slice(&std::fs::read(folder.join(METADATA)).ok()?).ok()?;
    let run = metadata["@graph"].as_array()?.iter().find(|entity| entity["@id"] == "#run")?;
    let name = metadata["@graph"]
        .as_array()?
        .iter()
        .find(|entity| entity["@id"] == run["subjectOf"]["@id"])?["name"]
        .as_str()?;
    name_problem(name).is_none().then(|| folder.join(name))
}

/// Why a file of this name must not be written, on any system.
fn name_problem(name: &str) -> Option<&'static str> {
    let parts = || name.strip_suffix('/').unwrap_or(name).split(['/', '\\']);
    let has_drive = name.as_bytes().get(1) == Some(&b':');
    if has_drive || parts().any(|part| part.trim_matches(['.', ' ']).is_empty()) {
        return Some("its path leaves the folder");
    }
    let of_windows =
        parts().find_map(crate::support::paths::portability_problem).filter(|_| cfg!(windows));
    of_windows.or(name.contains(char::is_control).then_some("its name holds a control character"))
}

/// Looks at every entry before anything is written.
fn checked(path: &Path) -> Result<Archive> {
    let file = File::open(path)?;
    let length = file.metadata()?.len();
    let mut archive = ZipArchive::new(BufReader::new(file)).map_err(unreadable)?;
    let (mut stored, mut whole) = (0_u64, 0_u64);
    for number in 0..archive.len() {
        let entry = archive.by_index_raw(number).map_err(unreadable)?;
        let (name, size, packed) =
            (entry.name().map_err(unreadable)?, entry.size(), entry.compressed_size());
        (stored, whole) = (stored.saturating_add(packed), whole.saturating_add(size));
        let is_false = match entry.compression() {
            CompressionMethod::Stored => size != packed,
            _ => size / MOST_RATIO > packed,
        };
        let is_plain = PLAIN_KINDS.contains(&(entry.unix_mode().unwrap_or(0) & KIND));
        let problem = name_problem(&name)
            .or((!is_plain).then_some("it is a link or a device"))
            .or((is_false || stored > length).then_some("its size is false"));
        if let Some(problem) = problem {
            bail!("`{}` is refused, since {problem}", name.escape_debug(); "{HINT}");
        }
    }
    if whole > length.saturating_mul(MOST_GROWTH.0).saturating_add(MOST_GROWTH.1) {
        bail!("it is refused, since it would grow to a size of {}", crate::support::words::bytes(whole); "{HINT}");
    }
    if archive.index_for_name(METADATA).is_none() {
        bail!("this is no packed study: it has no {METADATA}"; "{HINT}");
    }
    Ok(archive)
}

fn extract(
    archive: &mut Archive,
    number: usize,
    folder: &Path,
    cancelled: &AtomicBool,
) -> Result<()> {
    let mut entry = archive.by_index(number).map_err(unreadable)?;
    let name = entry.name().map_err(unreadable)?.into_owned();
    let (path, about) = (folder.join(&name), |error: io::Error| Error::from(error).about(&name));
    if entry.is_dir() {
        return std::fs::create_dir_all(path).map_err(about);
    }
    path.parent().map_or(Ok(()), std::fs::create_dir_all).map_err(about)?;
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(
        &mut options,
        0o666 | entry.unix_mode().unwrap_or(0) & 0o111,
    );
    let mut file = io::BufWriter::with_capacity(
        1 << 20,
        options.write(true).create_new(true).open(&path).map_err(about)?,
    );
    let (size, mut written) = (entry.size(), 0);
    while written <= size && !cancelled.load(Relaxed) {
        match io::copy(&mut (&mut entry).take(BLOCK.min(size - written + 1)), &mut file) {
            Ok(0) => break,
            Ok(length) => written += length,
            Err(error)
                if matches!(
                    error.kind(),
                    io::ErrorKind::InvalidData | io::ErrorKind::InvalidInput
                ) =>
            {
                bail!("`{name}` is refused, since its size or its checksum is false"; "{HINT}")
            }
            Err(error) => return Err(about(error)),
        }
    }
    if cancelled.load(Relaxed) {
        bail!("unpacking was interrupted");
    } else if written != size {
        bail!("`{name}` is refused, since its size is false"; "{HINT}");
    }
    io::Write::flush(&mut file).map_err(about)
}

fn unreadable(error: zip::result::ZipError) -> Error {
    Error::new(format!("this is not a whole zip file ({error})")).hint(HINT)
}
