//! Other interpreters for a record's Python steps: one that the user names, or ones that `uv` builds.

use crate::programs::process;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Mutex;
use voxbake_core::{Context, Result, bail};
use voxbake_engine::study::Environment;
use voxbake_engine::support::lock;

/// By function. The empty name stands for all.
static REDIRECTED: Mutex<BTreeMap<String, PathBuf>> = Mutex::new(BTreeMap::new());

pub(super) fn interpreter_for(function: &str) -> Option<PathBuf> {
    let all = lock(&REDIRECTED);
    all.get(function).or(all.get("")).cloned()
}

/// For the steps that are planned while it lives.
pub(crate) struct Redirection(Option<tempfile::TempDir>);

impl Drop for Redirection {
    fn drop(&mut self) {
        lock(&REDIRECTED).clear();
        self.0.take();
    }
}

/// `python` is a name on PATH, or a path from the working directory.
pub(crate) fn redirect(python: &Path) -> Result<Redirection> {
    let python =
        if python.components().count() > 1 { std::path::absolute(python)? } else { python.into() };
    if Command::new(&python).arg("--version").output().is_err() {
        bail!("--python: cannot start {}", python.display(); "give an interpreter's path, or `auto`");
    }
    lock(&REDIRECTED).insert(String::new(), python);
    Ok(Redirection(None))
}

/// Builds each environment in a temporary folder. `warn` is told where one falls short of the record.
pub(crate) fn rebuild(
    environments: &[Environment],
    cx: &Context,
    warn: &dyn Fn(&str),
) -> Result<Redirection> {
    if !environments.is_empty() && Command::new("uv").arg("--version").output().is_err() {
        bail!("`--python auto` takes `uv`, which is not on PATH";
            "install it with `pip install uv`, or give an interpreter's path");
    }
    let scratch = process::scratch_folder()?;
    for (number, environment) in environments.iter().enumerate() {
        let folder = scratch.path().join(number.to_string());
        let uv = |words: &[&str], more: &[String]| {
            let mut command = Command::new("uv");
            command.args(words).args(more).env("VIRTUAL_ENV", &folder).current_dir(scratch.path());
            process::run(command, "uv", None, cx)
        };
        let (version, name) = (environment.python_version(), number.to_string());
        let series = version.rsplit_once('.').map_or(version, |own| own.0);
        uv(&["venv", "--python", version, &name], &[]).or_else(|_| {
            warn(&format!("uv has no Python {version}, so another {series} stands in"));
            uv(&["venv", "--python", series, &name], &[])
        })?;
        let (pins, unpinned) = environment.pins();
        unpinned.iter().for_each(|name| {
            warn(&format!(
                "the package {name} was installed from a folder or from git, and is left out"
            ))
        });
        if !pins.is_empty() {
            // What ran together may not be what its authors allow together.
            uv(&["pip", "install"], &pins)
                .or_else(|_| uv(&["pip", "install", "--no-deps"], &pins))?;
        }
        let python = folder.join(if cfg!(windows) { "Scripts/python.exe" } else { "bin/python" });
        lock(&REDIRECTED).extend(
            environment.functions.iter().map(|function| (function.clone(), python.clone())),
        );
    }
    Ok(Redirection(Some(scratch)))
}
