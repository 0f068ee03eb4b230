//! A run's folder in the cache: the program that its tasks start, and a folder for each array.

use std::path::{Path, PathBuf};
use voxbake_core::{Error, Result, bail};

/// What tasks start, if that is not this process's own executable.
pub(crate) static PROGRAM: std::sync::OnceLock<PathBuf> = std::sync::OnceLock::new();

/// The batch script, which holds no path and so needs no quoting.
const SCRIPT: &str = "#!/bin/sh\nexec \"$@\" \"$SLURM_ARRAY_TASK_ID\"\n";
/// This file is there for as long as some task may be.
const UNDER_WAY: &str = "under-way";

pub(super) struct RunFolder {
    pub path: PathBuf,
    pub program: PathBuf,
}

impl RunFolder {
    pub fn create(cache: &Path, out: &Path) -> Result<Self> {
        let (parent, prefix) = place(cache, out);
        // Slurm reads a log's whole path as a pattern, which a backslash switches off.
        if parent.to_str().is_none_or(|path| path.contains('\\')) {
            bail!(
                "Slurm cannot write logs under {}", parent.display();
                "give a `--cache` whose path is UTF-8 and has no backslash"
            );
        }
        let create = || {
            voxbake_cache::Store::new(cache).make_folder(&cache.join("slurm"))?;
            let path = tempfile::Builder::new().prefix(&prefix).tempdir_in(&parent)?.keep();
            std::fs::write(path.join("task.sh"), SCRIPT)?;
            std::fs::write(path.join(UNDER_WAY), "")?;
            Ok(Self { program: PROGRAM.get().cloned().map_or_else(|| own_copy(&path), Ok)?, path })
        };
        create().map_err(|error: std::io::Error| Error::from(error).about(cache.display()))
    }

    pub fn script(&self) -> PathBuf {
        self.path.join("task.sh")
    }
}

/// The folders of runs into `out` whose submitter did not get to its end.
pub(super) fn abandoned(cache: &Path, out: &Path) -> Vec<PathBuf> {
    let (parent, prefix) = place(cache, out);
    let is_ours = |path: &PathBuf| {
        path.file_name().is_some_and(|name| name.to_string_lossy().starts_with(&prefix))
    };
    within(&parent)
        .into_iter()
        .filter(|path| is_ours(path) && path.join(UNDER_WAY).exists())
        .collect()
}

pub(super) fn within(folder: &Path) -> Vec<PathBuf> {
    std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect()
}

/// Once none of its tasks is left.
pub(super) fn close(folder: &Path, keeps_logs: bool) {
    if keeps_logs {
        [UNDER_WAY, "voxbake"].iter().for_each(|name| _ = std::fs::remove_file(folder.join(name)));
    } else {
        let _ = std::fs::remove_dir_all(folder);
    }
}

fn place(cache: &Path, out: &Path) -> (PathBuf, String) {
    let name = blake3::hash(out.as_os_str().as_encoded_bytes());
    (
        voxbake_engine::support::paths::absolute(&cache.join("slurm")),
        format!("run-{:.12}-", name.to_hex()),
    )
}

/// So that reinstalling does not reach this run's tasks. Where the copy cannot be run, the installed program.
fn own_copy(folder: &Path) -> std::io::Result<PathBuf> {
    let (installed, copy) = (std::env::current_exe()?, folder.join("voxbake"));
    let starts = || {
        std::process::Command::new(&copy)
            .arg("--version")
            .output()
            .is_ok_and(|ran| ran.status.success())
    };
    let is_copied = std::fs::hard_link(&installed, &copy).is_ok()
        || [Path::new("/proc/self/exe"), &installed]
            .iter()
            .any(|own| std::fs::copy(own, &copy).is_ok());
    let replaced =
        installed.to_str().and_then(|path| path.strip_suffix(" (deleted)")).map(PathBuf::from);
    Ok(if is_copied && starts() { copy } else { replaced.unwrap_or(installed) })
}
