//! What a plan is made from.

use crate::recipe::{Bundle, Source, Span};
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use std::collections::HashSet;
use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::sync::Arc;
use voxbake_core::Registry;
use voxbake_formats::export::Indexing;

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

impl Request {
    pub(super) fn span(&self) -> Span {
        Source::new("the command line", &*self.recipe, &self.folder).whole()
    }
}

/// What a program offers to recipes.
#[derive(Clone, Default)]
pub struct Catalog {
    pub nodes: Registry,
    pub recipes: Bundle,
    pub origin: Origin,
    pub indexing: Indexing,
}

/// The source that a program was built from.
#[derive(Clone, Copy, Default)]
pub struct Origin {
    pub commit: Option<&'static str>,
    /// Whether the source differed from that commit.
    pub is_modified: bool,
}

/// Which parts of a recipe a plan holds.
#[derive(Clone, Copy, PartialEq)]
pub enum Keep {
    /// The outputs and metrics, and the steps that they need.
    Needed,
    /// The same, but of a large study only the first cases. [`Plan::parts`](super::Plan::parts) gives the rest.
    InParts,
    /// Some cases of a study that was checked as a whole: their steps and outputs.
    Share,
    /// The needed steps alone.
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
pub struct Replay {
    pub texts: BTreeMap<String, String>,
    pub cases: Option<ListedCases>,
    pub recorded: Recorded,
    pub share: Option<Share>,
}

/// The part of a study with a cohort that one process does: one stage of some cases or groups.
#[derive(Clone)]
pub struct Share {
    /// As [`Plan::owner`](super::Plan::owner) names them.
    pub owners: Vec<String>,
    pub stage: usize,
}

/// What a record says was run. Empty where there is no record.
#[derive(Default)]
pub struct Recorded {
    /// By a step's label: its node and parameters.
    pub params: HashMap<String, (String, Arc<BTreeMap<String, Json>>)>,
    /// A run without variants has one, with an empty name.
    pub variants: HashSet<String>,
    /// How many of the request's settings, from the first, are the record's.
    pub settings: usize,
    /// By an input's label: where it was read.
    pub inputs: HashMap<String, PathBuf>,
}
