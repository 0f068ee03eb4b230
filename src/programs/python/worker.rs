//! One Python process, and the messages to and from it. `serve.py` describes them.

use super::interpreter::Launch;
use super::mirror::{self, Mirror};
use crate::programs::container;
use crate::programs::process::{self, Running};
use serde::Deserialize;
use serde_json::{Value as Json, json};
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::{ChildStdin, ChildStdout, Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};
use voxbake_core::node::Value;
use voxbake_core::{Context, Error, Parts, Result};

/// Without the first, sets would have another order in each run.
const VARIABLES: [(&str, &str); 2] = [("PYTHONHASHSEED", "0"), ("PYTHONIOENCODING", "utf-8")];
/// The folder of its scratch in which it works.
const WORK: &str = "work";
const LOOK_EVERY: Duration = Duration::from_millis(20);
/// A process that is there for this long after an error did not cause it by ending.
const TIME_TO_END: Duration = Duration::from_millis(500);

pub(super) struct Worker {
    /// The container's name and content when it last ran a call.
    pub image: Option<(String, String)>,
    process: Running,
    pipes: Pipes,
    /// What it prints.
    log: File,
    /// Holds its `file` inputs, and is its working directory.
    scratch: tempfile::TempDir,
    /// In a container: what it was started with, and the code that it sees.
    mirror: Option<(Launch, Mirror)>,
}

pub(super) struct Pipes {
    requests: BufWriter<ChildStdin>,
    answers: BufReader<ChildStdout>,
    /// The parts of the answer that are still to come, and the length of the next.
    left: (u64, usize),
}

#[derive(Deserialize, Default)]
#[serde(default)]
pub(super) struct Answer {
    pub facts: BTreeMap<String, String>,
    /// Something that it has loaded has changed, so it did nothing.
    pub is_stale: bool,
    pub error: Option<String>,
    pub hint: Option<String>,
    pub warnings: Vec<String>,
    /// In place of the answer, which is still to come: how many patches are done, and of how many.
    patches: Option<(usize, usize)>,
}

impl Worker {
    pub fn start(launch: &Launch, timeout: Option<f64>, cx: &Context) -> Result<Self> {
        let (interpreter, log) = (launch.interpreter(cx)?, tempfile::tempfile()?);
        let scratch = process::scratch_folder()?;
        let mut command = command(launch, &interpreter, scratch.path())?;
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(log.try_clone()?);
        let mut process = Running::start(&mut command).map_err(|error| {
            Error::new(format!("cannot start {}: {error}", interpreter.display()))
                .hint("give `python` an interpreter on PATH, or a path from the recipe's folder")
        })?;
        let (requests, answers) =
            process.0.stdin.take().zip(process.0.stdout.take()).expect("both are piped");
        #[cfg(target_os = "linux")]
        for pipe in
            [std::os::fd::AsRawFd::as_raw_fd(&requests), std::os::fd::AsRawFd::as_raw_fd(&answers)]
        {
            // SAFETY: the descriptor is open, and this call takes no pointer. If it fails, voxels only pass slower.
            unsafe { libc::fcntl(pipe, libc::F_SETPIPE_SZ, 1 << 20) };
        }
        let pipes = Pipes {
            requests: BufWriter::new(requests),
            answers: BufReader::new(answers),
            left: (0, 0),
        };
        let mirror = launch.container.as_ref().map(|_| (launch.clone(), Mirror::default()));
        let mut worker = Self { image: None, process, pipes, log, scratch, mirror };
        let sources = json!({
            "usage": include_str!("usage.py"),
            "reading": include_str!("reading.py"),
            "serve": include_str!("serve.py"),
            "values": include_str!("../../../python/voxbake/values.py"),
            "_wire": include_str!("../../../python/voxbake/_wire.py"),
            "_tiles": include_str!("../../../python/voxbake/_tiles.py"),
        });
        worker.talk(timeout, cx, |pipes| {
            writeln!(pipes.requests, "{sources}")?;
            pipes.requests.flush()?;
            // A wrapper or a site's start-up file may have printed something first.
            match io::BufRead::skip_until(&mut pipes.answers, 0)? {
                0 => Err(Error::new("this is no Python interpreter")),
                _ => Ok(()),
            }
        })?;
        Ok(worker)
    }

    /// The same bytes keep their path, so that a function can load a model once.
    pub fn file(&self, file: &Value, cx: &Context) -> Result<PathBuf> {
        let name = Path::new(WORK).join(&blake3::hash(file.encode().parts()[1]).to_hex()[..32]);
        let path = self.scratch.path().join(&name);
        if !path.exists() {
            voxbake_formats::write(file, &path, cx)?;
        }
        Ok(if self.mirror.is_some() { Path::new(container::SCRATCH).join(name) } else { path })
    }

    /// Stops the process if `talk` takes too long, or the run is interrupted. After an error it is of no more use.
    pub fn talk<T>(
        &mut self,
        timeout: Option<f64>,
        cx: &Context,
        talk: impl FnOnce(&mut Pipes) -> Result<T>,
    ) -> Result<T> {
        if let Some((launch, mirror)) = &mut self.mirror {
            mirror.refresh(launch, self.scratch.path())?;
        }
        let (began, (done, ended), process) =
            (Instant::now(), mpsc::channel::<()>(), &mut self.process);
        let watch = move || {
            while ended.recv_timeout(LOOK_EVERY) == Err(RecvTimeoutError::Timeout) {
                let is_late = timeout.is_some_and(|limit| began.elapsed().as_secs_f64() > limit);
                // Its children may hold the pipes open after it has gone.
                if is_late
                    || cx.check_cancelled().is_err()
                    || !matches!(process.0.try_wait(), Ok(None))
                {
                    process.stop();
                    return is_late;
                }
            }
            false
        };
        let (result, is_late) = std::thread::scope(|scope| {
            let (watcher, result) = (scope.spawn(watch), talk(&mut self.pipes));
            drop(done);
            (result, watcher.join().unwrap_or(false))
        });
        let Err(error) = result else { return result };
        cx.check_cancelled()?;
        if is_late {
            let message = format!(
                "Python timed out after {} s{}",
                timeout.unwrap_or_default(),
                process::quoted(&self.printed())
            );
            return Err(Error::new(message).hint("raise `timeout`"));
        }
        let Some(status) = self.process.wait(TIME_TO_END) else { return Err(error) };
        Err(process::ended("Python", status, &process::quoted(&self.printed())))
    }

    /// Since this was last asked.
    pub fn printed(&mut self) -> String {
        let text = process::tail(&mut self.log).unwrap_or_default();
        let _ = self.log.set_len(0).and_then(|()| self.log.rewind());
        text
    }
}

fn command(launch: &Launch, interpreter: &Path, scratch: &Path) -> Result<Command> {
    std::fs::create_dir(scratch.join(WORK))?;
    let (mut command, home) = match &launch.container {
        Some(image) => (
            image.command(interpreter, (scratch, WORK), &VARIABLES)?,
            Path::new(container::SCRATCH).join(mirror::place_of(&launch.home)),
        ),
        None => {
            let mut command = Command::new(interpreter);
            command.envs(VARIABLES).current_dir(scratch.join(WORK));
            if let Some(paths) = std::env::var_os("PYTHONPATH") {
                let whole =
                    std::env::split_paths(&paths).filter_map(|path| std::path::absolute(path).ok());
                command.env("PYTHONPATH", std::env::join_paths(whole).unwrap_or(paths.clone()));
            }
            (command, launch.home.clone())
        }
    };
    command.args(["-u", "-c", include_str!("start.py")]).arg(home).arg(&launch.function);
    Ok(command)
}

impl Pipes {
    /// The answer's other parts are then read through [`Parts`].
    pub fn ask(&mut self, request: &Json, parts: &[&[u8]], cx: &Context) -> Result<Answer> {
        self.requests.write_all(&(1 + parts.len() as u64).to_le_bytes())?;
        let head = request.to_string();
        for part in [head.as_bytes()].iter().chain(parts) {
            self.requests.write_all(&(part.len() as u64).to_le_bytes())?;
            self.requests.flush()?;
            let rest = self.lend(part);
            self.requests.write_all(rest)?;
        }
        self.requests.flush()?;
        loop {
            match self.answer()? {
                Answer { patches: Some((0, total)), .. } => cx.begin(total),
                Answer { patches: Some(_), .. } => cx.tick()?,
                answer => return Ok(answer),
            }
        }
    }

    fn answer(&mut self) -> Result<Answer> {
        self.left = (self.number()?, self.number()? as usize);
        let mut head = voxbake_core::buffer::zeroed(self.left.1)?;
        self.read_next(&mut head)?;
        serde_json::from_slice(&head)
            .map_err(|error| Error::new(format!("Python's answer is unsound: {error}")))
    }

    /// Puts the pages of `bytes` in the pipe, which saves a copy. Gives what is still to be written.
    #[cfg(target_os = "linux")]
    fn lend<'a>(&self, mut bytes: &'a [u8]) -> &'a [u8] {
        while !bytes.is_empty() {
            let pipe = std::os::fd::AsRawFd::as_raw_fd(self.requests.get_ref());
            let piece =
                libc::iovec { iov_base: bytes.as_ptr().cast_mut().cast(), iov_len: bytes.len() };
            // SAFETY: `piece` is a live slice, which is only read. It stays unchanged until the worker
            // has answered, which it does after reading all of it, or has been given up.
            match unsafe { libc::vmsplice(pipe, &piece, 1, 0) } {
                lent @ 1.. => bytes = &bytes[lent as usize..],
                _ => break,
            }
        }
        bytes
    }

    #[cfg(not(target_os = "linux"))]
    fn lend<'a>(&self, bytes: &'a [u8]) -> &'a [u8] {
        bytes
    }

    fn number(&mut self) -> io::Result<u64> {
        let mut bytes = [0; 8];
        self.answers.read_exact(&mut bytes).map(|()| u64::from_le_bytes(bytes))
    }
}

impl Parts for Pipes {
    fn next_len(&self) -> Result<usize> {
        (self.left.0 > 0).then_some(self.left.1).ok_or_else(Error::cut_short)
    }

    fn read_next(&mut self, into: &mut [u8]) -> Result<()> {
        if into.len() != self.next_len()? {
            return Err(Error::cut_short());
        }
        self.answers.read_exact(into)?;
        self.left = (self.left.0 - 1, if self.left.0 > 1 { self.number()? as usize } else { 0 });
        Ok(())
    }
}
