//! What a task tells the submitter: a line of JSON for each event, so that a killed task's
//! journal is good as far as it goes.

use super::elsewhere::Elsewhere;
use serde::{Deserialize, Serialize};
use std::fs::File;
use std::io::Write;
use std::path::Path;
use voxbake_core::{Error, Result};
use voxbake_engine::run::{Observer, Outcome, Status, Subject};

#[derive(Serialize, Deserialize)]
enum Event {
    Ran { key: String, reason: String },
    Failed { name: String, message: String, hint: Option<String> },
    Finished,
}

#[derive(PartialEq)]
pub(super) enum Ending {
    Complete,
    StepFailed,
}

pub(super) struct Journal {
    file: File,
    trouble: Option<std::io::Error>,
    running: Vec<String>,
}

impl Journal {
    pub fn create(path: &Path) -> Result<Self> {
        Ok(Self {
            file: File::create(path).map_err(|error| Error::from(error).about(path.display()))?,
            trouble: None,
            running: Vec::new(),
        })
    }

    pub fn finish(mut self) -> Result<()> {
        self.write(&Event::Finished);
        Ok(self.trouble.map_or_else(|| self.file.sync_all(), Err)?)
    }

    fn write(&mut self, event: &Event) {
        let line = serde_json::to_string(event).expect("an event is plain data") + "\n";
        if self.trouble.is_none() {
            self.trouble = self.file.write_all(line.as_bytes()).err();
        }
    }
}

/// Also writes the task's log.
impl Observer for Journal {
    fn note(&mut self, text: &str) {
        let _ = writeln!(std::io::stderr(), "{text}");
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
        let key = outcome.key.map(|key| key.to_string());
        let error = outcome.error.as_ref().map(|error| format!(": {error}")).unwrap_or_default();
        self.note(&format!("{:7} {label}{error}", outcome.status.name()));
        match (outcome.error.clone(), key) {
            (Some(Error { message, hint }), key) => self.write(&Event::Failed {
                name: key.unwrap_or_else(|| label.into()),
                message,
                hint,
            }),
            (None, Some(key)) if outcome.status == Status::Ran => {
                self.write(&Event::Ran { key, reason: outcome.reason.clone().unwrap_or_default() })
            }
            _ => {}
        }
    }
}

/// Adds a journal's events to `elsewhere`. `None` if the task did not get to its end.
pub(super) fn read(path: &Path, elsewhere: &mut Elsewhere) -> Option<Ending> {
    let mut ending = Ending::Complete;
    for line in std::fs::read(path).ok()?.split(|&byte| byte == b'\n') {
        match serde_json::from_slice(line).ok()? {
            Event::Ran { key, reason } => drop(elsewhere.ran.insert(key, reason)),
            Event::Failed { name, message, hint } => {
                elsewhere.failed.insert(name, Error { message, hint });
                ending = Ending::StepFailed;
            }
            Event::Finished => return Some(ending),
        }
    }
    None
}
