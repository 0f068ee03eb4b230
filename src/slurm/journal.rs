//! What a task tells the submitter: a line of JSON for each event, so that a killed task's
//! journal is good as far as it goes. An empty file beside it says that it is complete.

use serde::{Deserialize, Serialize};
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::SystemTime;
use voxbake_cache::{Area, Hash, Store};
use voxbake_core::{Error, Result, Traces};
use voxbake_engine::run::{Digest, Observer, Outcome, Status, Subject};

#[derive(Serialize, Deserialize)]
enum Event {
    Step(Step),
    Failed { name: String, message: String, hint: Option<String> },
    Finished(Left),
}

#[derive(Serialize, Deserialize)]
pub(super) struct Step {
    pub key: String,
    /// Unless it was in the cache.
    pub reason: Option<String>,
    /// The thread, and the start and end in seconds since 1970.
    pub timing: (usize, f64, f64),
    values: Vec<Digest>,
    seconds: f64,
    warnings: Vec<String>,
    traces: Traces,
}

/// What a task left on the shared disks.
#[derive(Serialize, Deserialize, Default)]
pub(super) struct Left {
    /// The keys of the steps that the cache keeps.
    pub kept: Vec<String>,
    pub files: Vec<PathBuf>,
    /// The output folder's notes on those.
    pub written: String,
}

#[derive(Default)]
pub(super) struct Told {
    pub steps: Vec<Step>,
    /// By a step's key, or else a label.
    pub failed: Vec<(String, Error)>,
    /// `None` if the task did not get to its end.
    pub left: Option<Left>,
}

pub(super) struct Journal {
    path: PathBuf,
    file: File,
    began: f64,
    trouble: Option<std::io::Error>,
    running: Vec<String>,
}

pub(super) fn path(array: &Path, index: usize) -> PathBuf {
    array.join(format!("{index}.journal"))
}

/// The task that this file says is done, if it is such a file.
pub(super) fn done_index(file: &Path) -> Option<usize> {
    file.file_name()?.to_str()?.strip_suffix(".done")?.parse().ok()
}

/// In seconds since 1970.
pub(super) fn now() -> f64 {
    SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs_f64()
}

impl Journal {
    /// `None` if another task has taken this one's work. Timings count from now.
    pub fn claim(path: PathBuf) -> Result<Option<Self>> {
        match File::create_new(&path) {
            Ok(file) => {
                Ok(Some(Self { path, file, began: now(), trouble: None, running: Vec::new() }))
            }
            Err(error) if error.kind() == std::io::ErrorKind::AlreadyExists => Ok(None),
            Err(error) => Err(Error::from(error).about(path.display())),
        }
    }

    pub fn finish(mut self, left: Left) -> Result<()> {
        self.write(&Event::Finished(left));
        self.trouble.map_or_else(|| self.file.sync_all(), Err)?;
        Ok(std::fs::write(self.path.with_extension("done"), "")?)
    }

    fn write(&mut self, event: &Event) {
        let line = serde_json::to_string(event).map_err(std::io::Error::other);
        if self.trouble.is_none() {
            self.trouble =
                line.and_then(|line| self.file.write_all((line + "\n").as_bytes())).err();
        }
    }
}

/// Also writes the task's log.
impl Observer for Journal {
    fn note(&mut self, text: &str) {
        let _ = std::io::stderr().write_all(format!("{text}\n").as_bytes());
    }

    /// The log of a task that dies then ends with the step that it died in.
    fn progress(&mut self, _: usize, _: usize, running: &[(String, f64)]) {
        let before = std::mem::replace(
            &mut self.running,
            running.iter().map(|(label, _)| label.clone()).collect(),
        );
        running
            .iter()
            .filter(|(label, _)| !before.contains(label))
            .for_each(|(label, _)| self.note(&format!("running {label}")));
    }

    fn finished(&mut self, _: Subject, label: &str, outcome: &Outcome) {
        let Outcome {
            status,
            seconds,
            reason,
            warnings,
            error,
            key,
            values,
            traces,
            timing: (thread, start, end),
            ..
        } = outcome.clone();
        self.note(&format!(
            "{:7} {label}{}",
            status.name(),
            error.as_ref().map(|error| format!(": {error}")).unwrap_or_default()
        ));
        match (error, key.map(|key| key.to_string())) {
            (Some(Error { message, hint }), key) => self.write(&Event::Failed {
                name: key.unwrap_or_else(|| label.into()),
                message,
                hint,
            }),
            (None, Some(key)) if status.succeeded() => {
                let timing = (thread, self.began + start, self.began + end);
                self.write(&Event::Step(Step {
                    key,
                    reason,
                    timing,
                    values,
                    seconds,
                    warnings,
                    traces,
                }))
            }
            _ => {}
        }
    }
}

impl Told {
    pub fn read(path: &Path) -> Self {
        let (mut told, bytes) = (Self::default(), std::fs::read(path).unwrap_or_default());
        for event in
            bytes.split(|&byte| byte == b'\n').map_while(|line| serde_json::from_slice(line).ok())
        {
            match event {
                Event::Step(step) => told.steps.push(step),
                Event::Failed { name, message, hint } => {
                    told.failed.push((name, Error { message, hint }))
                }
                Event::Finished(left) => told.left = Some(left),
            }
        }
        told
    }

    /// Whether the kernel killed a step's program, and spared the task.
    pub fn has_killed_step(&self) -> bool {
        self.failed.iter().any(|(_, error)| error.hint.as_deref() == Some(crate::programs::KILLED))
    }

    /// Whether the task got to its end, and all that it left shows on this host.
    pub fn is_visible(&self, store: &Store) -> bool {
        let Some(left) = &self.left else { return false };
        let kept: std::collections::HashSet<&String> = left.kept.iter().collect();
        self.steps.iter().filter(|step| kept.contains(&step.key)).all(|step| {
            Hash::from_hex(&step.key).is_ok_and(|key| is_kept(store, &key, &step.values))
        }) && left.files.iter().all(|file| file.exists())
    }
}

pub(super) fn is_kept(store: &Store, key: &Hash, values: &[Digest]) -> bool {
    store.get(Area::Results, key).is_some()
        && values.iter().all(|value| store.has_value(&value.hash))
}

impl Step {
    /// On the timeline, its task's threads start at the row `row`, and the run at the time `began`.
    pub fn outcome(self, row: usize, began: f64) -> Outcome {
        let (mut outcome, (thread, start, end)) = (Outcome::default(), self.timing);
        outcome.status = if self.reason.is_some() { Status::Ran } else { Status::Cached };
        outcome.key = Hash::from_hex(&self.key).ok();
        // A killed submitter's tasks may have worked before this run began.
        let began = began.min(start);
        outcome.timing = (row + thread, start - began, (end - began).max(1e-6));
        (outcome.reason, outcome.values, outcome.seconds) =
            (self.reason, self.values, self.seconds);
        (outcome.warnings, outcome.traces) = (self.warnings, self.traces);
        outcome
    }
}
