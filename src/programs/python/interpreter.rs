//! Which interpreter runs a function, and from where.

use crate::programs::container::Container;
use crate::programs::process;
use std::path::{Path, PathBuf};
use voxbake_core::{Context, Error, Result, bail};

/// Steps that have the same one share their workers.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Launch {
    /// What `function` is relative to.
    pub home: PathBuf,
    pub function: String,
    /// A path, or a name on PATH.
    pub python: Option<PathBuf>,
    pub container: Option<Container>,
}

impl Launch {
    /// Unless the function is in a module.
    pub fn file(&self) -> Option<&str> {
        self.function.rsplit_once(':').map(|(file, _)| file).filter(|file| file.ends_with(".py"))
    }

    /// For a script with inline dependencies, `uv` first brings its environment up to date.
    pub fn interpreter(&self, cx: &Context) -> Result<PathBuf> {
        let usual = || {
            self.python.clone().unwrap_or(if cfg!(windows) { "python" } else { "python3" }.into())
        };
        let Some(file) = self.file().filter(|_| self.container.is_none()) else {
            return Ok(usual());
        };
        let script = self.home.join(file);
        let text =
            std::fs::read(&script).map_err(|error| Error::from(error).about(script.display()))?;
        if !String::from_utf8_lossy(&text).lines().any(|line| line.trim_end() == "# /// script") {
            return Ok(usual());
        }
        let uv = |words: &[&str]| {
            let mut command = std::process::Command::new("uv");
            command.args(words).arg("--script").arg(&script).current_dir(&self.home);
            command
        };
        if uv(&["--version"]).output().is_err() {
            bail!("{file} lists its dependencies inline, which takes `uv`, and that is not on PATH";
                "install it with `pip install uv`, or see https://docs.astral.sh/uv");
        }
        let mut sync = uv(&["sync"]);
        sync.args(Path::new(&format!("{}.lock", script.display())).exists().then_some("--locked"));
        sync.args(self.python.iter().flat_map(|python| ["--python".as_ref(), python.as_os_str()]));
        process::run(sync, "uv sync", None, cx)?;
        let found = process::run(uv(&["python", "find"]), "uv python find", None, cx)?;
        Ok(found.stdout.trim().into())
    }
}
