//! How to run, and what becomes of each task.

use crate::plan::TaskId;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use voxbake_cache::Hash;
use voxbake_core::{Error, Traces};

/// How to run. None of it changes a result.
#[derive(Debug, Clone, Default)]
pub struct Options {
    /// Without it, output files are hashed but not written.
    pub out: Option<PathBuf>,
    pub cache: Option<PathBuf>,
    /// By default one for each core.
    pub threads: Option<usize>,
    /// In bytes. By default most of what the machine or cgroup has.
    pub memory: Option<u64>,
    pub keep_going: bool,
    /// Only find out what would run. Nothing is written.
    pub dry_run: bool,
    pub allow_commands: bool,
    /// Set it to stop the run.
    pub cancelled: Arc<AtomicBool>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Cached,
    Ran,
    #[default]
    Skipped,
    Failed,
}

/// What became of a task.
#[derive(Debug, Clone, Default)]
pub struct Outcome {
    pub status: Status,
    /// Compute time alone, from when the result was first computed.
    pub seconds: f64,
    /// Why it ran.
    pub reason: Option<String>,
    pub warnings: Vec<String>,
    pub error: Option<Error>,
    #[doc(hidden)]
    pub key: Option<Hash>,
    /// Empty if the task did not finish, or only would run.
    #[doc(hidden)]
    pub values: Vec<Digest>,
    /// Of a user's program.
    pub traces: Traces,
    /// Read or written.
    #[doc(hidden)]
    pub files: Vec<FileDigest>,
    /// Of a step with numbers from tables: its parameters as it ran.
    pub(crate) params: Option<Arc<BTreeMap<String, Json>>>,
    /// If it did not finish because of a failure, the task that failed first.
    pub(crate) lost_to: Option<TaskId>,
    pub(crate) metrics: Vec<(String, f64)>,
    /// Of `metrics`, or none.
    pub(crate) units: Vec<String>,
    /// The worker, and when it started and ended in seconds since the run began.
    #[doc(hidden)]
    pub timing: (usize, f64, f64),
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Digest {
    #[serde(with = "hex")]
    pub hash: Hash,
    pub size: u64,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct FileDigest {
    pub path: PathBuf,
    /// BLAKE3 of the file's bytes, as `b3sum` prints it.
    pub hash: String,
    pub size: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Subject {
    Input,
    Step,
    Output,
    Metrics,
}

/// Told of a run's course, on the thread that started it.
pub trait Observer {
    fn finished(&mut self, _subject: Subject, _label: &str, _outcome: &Outcome) {}
    /// News that is about no one step.
    fn note(&mut self, _text: &str) {}
    /// A warning about a step that is still running.
    fn alert(&mut self, text: &str) {
        self.note(text);
    }
    /// `running` has the label and progress, from 0 to 1, of each task under way.
    fn progress(&mut self, _done: usize, _total: usize, _running: &[(String, f64)]) {}
}

/// Observes nothing.
impl Observer for () {}

impl Outcome {
    /// Whether it failed, or was skipped because another task did.
    #[doc(hidden)]
    pub fn is_lost(&self) -> bool {
        self.lost_to.is_some()
    }
}

impl Status {
    pub fn name(self) -> &'static str {
        match self {
            Self::Cached => "cached",
            Self::Ran => "ran",
            Self::Skipped => "skipped",
            Self::Failed => "failed",
        }
    }

    pub fn succeeded(self) -> bool {
        matches!(self, Self::Cached | Self::Ran)
    }
}

mod hex {
    use serde::{Deserialize, Deserializer, Serializer, de::Error};
    use voxbake_cache::Hash;

    pub fn serialize<S: Serializer>(hash: &Hash, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&hash.to_hex())
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Hash, D::Error> {
        Hash::from_hex(<&str>::deserialize(deserializer)?).map_err(D::Error::custom)
    }
}
