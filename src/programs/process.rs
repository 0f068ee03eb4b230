//! Starting a program, waiting for it within a limit, and stopping all that it started.

use super::family::Family;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;
use std::process::ExitStatus;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use voxbake_core::{Context, Error, Result, bail};

/// Of what a program prints, only so much of the end is kept.
const KEPT_BYTES: u64 = 64 << 10;
const SHOWN_BYTES: usize = 4000;
/// The hint by which a step that was killed is known.
pub(crate) const KILLED: &str =
    "it was killed, most likely for its memory: give it more, or run fewer steps at once";

pub(super) struct Printed {
    pub stdout: String,
    pub stderr: String,
}

impl Printed {
    /// The end of the more telling one, ready to follow a message.
    pub fn quoted(&self) -> String {
        quoted(if self.stderr.is_empty() { &self.stdout } else { &self.stderr })
    }
}

/// `program` is its name in messages.
pub(super) fn run(
    mut command: Command,
    program: &str,
    timeout: Option<f64>,
    cx: &Context,
) -> Result<Printed> {
    let began = Instant::now();
    // Files never fill up and block the program, as pipes would.
    let (mut stdout, mut stderr) = (tempfile::tempfile()?, tempfile::tempfile()?);
    command.stdin(Stdio::null()).stdout(stdout.try_clone()?).stderr(stderr.try_clone()?);
    let mut running = Running::start(&mut command).map_err(|error| {
        Error::new(format!("cannot start `{program}`: {error}")).hint(
            "name a program on PATH, a path from the recipe's folder, or a script under \
             `scripts` that starts with `#!`",
        )
    })?;
    let status = loop {
        match running.0.try_wait()? {
            None if timeout.is_none_or(|limit| began.elapsed().as_secs_f64() < limit) => {
                cx.check_cancelled()?
            }
            ended => break ended,
        }
        std::thread::sleep(
            (began.elapsed() / 20).clamp(Duration::from_micros(200), Duration::from_millis(20)),
        );
    };
    drop(running);
    let printed = Printed { stdout: tail(&mut stdout)?, stderr: tail(&mut stderr)? };
    let said = printed.quoted();
    match status {
        None => {
            bail!("`{program}` timed out after {} s{said}", timeout.unwrap_or_default(); "raise `timeout`")
        }
        Some(status) if !status.success() => Err(ended(&format!("`{program}`"), status, &said)),
        Some(_) => Ok(printed),
    }
}

/// The kernel kills a process that takes too much memory, and a shell then exits with 137.
pub(super) fn ended(program: &str, status: ExitStatus, said: &str) -> Error {
    #[cfg(unix)]
    let is_killed = std::os::unix::process::ExitStatusExt::signal(&status) == Some(libc::SIGKILL);
    #[cfg(not(unix))]
    let is_killed = false;
    let error = Error::new(format!("{program} ended with {status}{said}"));
    if is_killed || status.code() == Some(137) { error.hint(KILLED) } else { error }
}

pub(super) fn scratch_folder() -> Result<tempfile::TempDir> {
    let folder = tempfile::Builder::new().prefix("voxbake-").tempdir();
    let folder = folder.map_err(|error| Error::from(error).about("the scratch folder"))?;
    make_private(folder.path())?;
    Ok(folder)
}

/// Lets the owner read, write and run it, and nobody else.
pub(super) fn make_private(path: &Path) -> io::Result<()> {
    #[cfg(unix)]
    std::fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(0o700))?;
    let _ = path;
    Ok(())
}

/// Stops the program and its own children when dropped.
pub(super) struct Running(pub Child, Family);

impl Running {
    pub fn start(command: &mut Command) -> io::Result<Self> {
        Family::prepare(command);
        let running = |child: Child| {
            let family = Family::of(&child);
            Self(child, family)
        };
        for _ in 0..100 {
            match command.spawn() {
                // Another step's fork can hold a freshly written script open for a moment.
                Err(error) if error.kind() == io::ErrorKind::ExecutableFileBusy => {
                    std::thread::sleep(Duration::from_millis(5))
                }
                started => return started.map(running),
            }
        }
        command.spawn().map(running)
    }

    /// How it ended, if it does within `limit`.
    pub fn wait(&mut self, limit: Duration) -> Option<std::process::ExitStatus> {
        let began = Instant::now();
        while self.0.try_wait().ok()?.is_none() && began.elapsed() < limit {
            std::thread::sleep(Duration::from_millis(5));
        }
        self.0.try_wait().ok()?
    }

    pub fn stop(&mut self) {
        self.1.stop();
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.stop();
    }
}

pub(super) fn tail(log: &mut File) -> io::Result<String> {
    let mut bytes = Vec::new();
    log.seek(SeekFrom::Start(log.metadata()?.len().saturating_sub(KEPT_BYTES)))?;
    log.take(KEPT_BYTES).read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).trim().into())
}

/// Its end, ready to follow a message.
pub(super) fn quoted(printed: &str) -> String {
    let end = &printed[printed.ceil_char_boundary(printed.len().saturating_sub(SHOWN_BYTES))..];
    end.lines().map(|line| format!("\n  | {line}")).collect()
}

/// Slurm ends a job by signalling each of its processes, children first. A program may then stop
/// early and still report success, so its result counts only if no signal follows.
pub(super) fn check_not_stopped(cx: &Context) -> Result<()> {
    if std::env::var_os("SLURM_JOB_ID").is_some() {
        std::thread::sleep(std::time::Duration::from_millis(200));
    }
    cx.check_cancelled()
}
