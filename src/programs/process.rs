//! Starting a program, waiting for it within a limit, and stopping all that it started.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use voxbake_core::{Context, Error, Result, bail};

const SHOWN_BYTES: u64 = 4000;

/// Gives the end of what the program printed, ready to follow a message.
pub(super) fn run(
    arguments: &[String],
    folder: &Path,
    timeout: Option<f64>,
    cx: &Context,
) -> Result<String> {
    let (program, began) = (&arguments[0], Instant::now());
    // Files never fill up and block the program, as pipes would.
    let (mut stdout, mut stderr) = (tempfile::tempfile()?, tempfile::tempfile()?);
    let in_folder = program.contains('/') || folder.join(program).is_file();
    let mut command = Command::new(if in_folder { folder.join(program) } else { program.into() });
    command
        .args(&arguments[1..])
        .current_dir(folder)
        .stdin(Stdio::null())
        .stdout(stdout.try_clone()?)
        .stderr(stderr.try_clone()?);
    let mut running = Running::start(&mut command).map_err(|error| {
        Error::new(format!("cannot start `{program}`: {error}"))
            .hint("name a program on PATH, or a script under `scripts` that starts with `#!`")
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
    let said = Some(tail(&mut stderr)?)
        .filter(|said| !said.is_empty())
        .map_or_else(|| tail(&mut stdout), Ok)?;
    match status {
        None => {
            bail!("`{program}` timed out after {} s{said}", timeout.unwrap_or_default(); "raise `timeout`")
        }
        Some(status) if !status.success() => bail!("`{program}` ended with {status}{said}"),
        Some(_) => Ok(said),
    }
}

/// Lets the owner read, write and run it, and nobody else.
pub(super) fn make_private(path: &Path) -> io::Result<()> {
    #[cfg(unix)]
    std::fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(0o700))?;
    Ok(())
}

/// Stops the program and its own children when dropped.
struct Running(Child);

impl Running {
    fn start(command: &mut Command) -> io::Result<Self> {
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(command, 0);
        for _ in 0..100 {
            match command.spawn() {
                // Another step's fork can hold a freshly written script open for a moment.
                Err(error) if error.kind() == io::ErrorKind::ExecutableFileBusy => {
                    std::thread::sleep(Duration::from_millis(5))
                }
                started => return started.map(Self),
            }
        }
        command.spawn().map(Self)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        #[cfg(unix)]
        // SAFETY: `killpg` takes no pointers. The group was made for this child, and its number is
        // not reused while any member lives.
        unsafe {
            libc::killpg(self.0.id() as libc::pid_t, libc::SIGKILL)
        };
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

fn tail(log: &mut File) -> io::Result<String> {
    let mut bytes = Vec::new();
    log.seek(SeekFrom::Start(log.metadata()?.len().saturating_sub(SHOWN_BYTES)))?;
    log.take(SHOWN_BYTES).read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).trim().lines().map(|line| format!("\n  | {line}")).collect())
}
