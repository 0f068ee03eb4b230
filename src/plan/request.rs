//! What a plan is made from.

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::sync::Arc;

/// What to plan, as on the command line.
#[derive(Debug, Clone, Default)]
pub struct Request {
    /// A path, or the name of a bundled recipe.
    pub recipe: String,
    /// Each is `NAME=VALUE`.
    pub set: Vec<String>,
    /// Only these cases, unless empty.
    pub cases: Vec<String>,
    /// Only these variants, unless empty.
    pub variants: Vec<String>,
    /// Only what these steps need, unless empty.
    pub targets: Vec<String>,
    /// What paths here are relative to. Empty means the working directory.
    pub folder: PathBuf,
}

/// Which parts of a recipe a plan holds.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Keep {
    /// The outputs and metrics, and the steps that they need.
    Needed,
    /// Those steps alone, for another process to gather from the cache.
    StepsOnly,
    /// Every input and step, and no outputs.
    Everything,
}

/// Cases that came from the disk, kept in `run.json` so that it alone can repeat the run.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ListedCases {
    /// What their paths are relative to.
    pub folder: PathBuf,
    pub cases: Vec<ListedCase>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ListedCase {
    pub case: String,
    pub set: BTreeMap<String, String>,
}

/// What an earlier plan was made from, to be used in place of the disk and of today's defaults.
#[derive(Default)]
pub(crate) struct Replay {
    pub texts: BTreeMap<String, String>,
    pub cases: Option<ListedCases>,
    pub params: RecordedParams,
}

/// By a step's label: its node and parameters.
pub(crate) type RecordedParams = HashMap<String, (String, Arc<BTreeMap<String, Json>>)>;
