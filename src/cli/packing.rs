//! `pack` and `unpack`.

use super::arguments::Pack;
use super::ending::{Done, Failure, print};
use super::signals::stop_flag;
use super::terminal::Terminal;
use std::path::{Path, PathBuf};
use voxbake_core::{Error, Registry};
use voxbake_engine::study::{self, Finder, Packing, Recorded};
use voxbake_engine::support::words::{bytes, count};

pub(super) fn pack(
    Pack { record, file, no_inputs, data }: &Pack,
    registry: &Registry,
    terminal: &Terminal,
) -> Done {
    if !file.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("zip")) {
        let error = Error::new(format!("{} is no name for a pack", file.display()))
            .hint("end it with .zip");
        return Err(super::ending::wrong(error));
    }
    let recorded = Recorded::open(record)?;
    let plan = recorded.plan(registry, &[]).map_err(Failure::Wrong)?;
    let packing =
        Packing { has_scans: !no_inputs, finder: Finder::new(data)?, cancelled: &stop_flag() };
    let packed = study::pack(&recorded, plan, file, packing)?;
    if recorded.record.status != crate::RunStatus::Complete {
        terminal.warning("the recorded run did not finish, so the pack will not verify");
    }
    packed.warnings.iter().for_each(|warning| terminal.warning(warning));
    let without = match packed.left_out {
        0 => String::new(),
        files => format!(", without {} of scans", count(files, "file")),
    };
    print(format!(
        "packed {} in {} ({}){without}\n",
        count(packed.files, "file"),
        file.display(),
        bytes(packed.bytes)
    ))
}

pub(super) fn unpack(file: &Path, folder: &Path) -> Done {
    let files = study::unpack(file, folder, &stop_flag())?;
    print(format!(
        "unpacked {} in {}; its README.md says how to run it\n",
        count(files, "file"),
        folder.display()
    ))
}

/// A record's path. That of a pack lies in a temporary folder.
pub(super) struct Opened {
    pub path: PathBuf,
    _unpacked: Option<tempfile::TempDir>,
}

impl Opened {
    pub fn new(path: &Path) -> Result<Self, Error> {
        if !study::is_zip(path) {
            return Ok(Self { path: path.into(), _unpacked: None });
        }
        let folder = tempfile::Builder::new().prefix("voxbake-").tempdir()?;
        study::unpack(path, folder.path(), &stop_flag())?;
        Ok(Self { path: folder.path().into(), _unpacked: Some(folder) })
    }
}
