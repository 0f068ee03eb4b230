//! Where a cluster and a viewer plug into a run.

use super::{Digest, FileDigest, OutFolder, Outcome};
use crate::plan::{Plan, TaskId};
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;
use voxbake_cache::Hash;
use voxbake_core::Result;
use voxbake_core::node::Value;
use voxbake_formats::EncodedFile;

/// Where steps run. The values of those that ran in another process reach this one through the cache.
pub trait Site: Send + Sync {
    /// What to do about an input or a step, which has a `key`, that the cache lacks. An error is
    /// its failure.
    fn on_miss(&self, plan: &Plan, task: TaskId, key: Option<&Hash>) -> Result<Miss>;

    /// What became of a step that another process did for this run.
    fn handed_over(&self, _key: &Hash) -> Option<Outcome> {
        None
    }

    /// The [`OutFolder::notes`] of those processes.
    fn written(&self) -> &[String] {
        &[]
    }

    /// Is shown the files of the output `path`, whether or not they are written.
    fn encoded(&self, _path: &Path, _files: &[EncodedFile], _digests: &[FileDigest]) {}

    /// If not, a value that the cache has lost is not computed again. One that it left out still is.
    fn computes_here(&self) -> bool {
        true
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Miss {
    ComputeHere,
    LeaveUndone,
}

/// Where values are kept from one run to the next, besides the cache.
pub trait Keeper: Send + Sync {
    fn get(&self, hash: &Hash) -> Option<Value>;
    fn keep(&self, digest: Digest, value: &Value);

    /// If so, the cache leaves no value out, since any may be [fetched](super::fetch) after the run.
    fn wants_every_value(&self) -> bool {
        true
    }
}

/// Computes in this process, and keeps nothing.
pub struct Here;

/// What a run works with besides its plan and the cache.
pub struct Setting {
    /// Without it, output files are hashed but not written.
    pub out: Option<Arc<OutFolder>>,
    pub site: Arc<dyn Site>,
    pub keeper: Arc<dyn Keeper>,
    /// What timings count from.
    pub began: Instant,
}

impl Site for Here {
    fn on_miss(&self, _: &Plan, _: TaskId, _: Option<&Hash>) -> Result<Miss> {
        Ok(Miss::ComputeHere)
    }
}

impl Keeper for Here {
    fn get(&self, _: &Hash) -> Option<Value> {
        None
    }

    fn keep(&self, _: Digest, _: &Value) {}

    fn wants_every_value(&self) -> bool {
        false
    }
}

impl Default for Setting {
    fn default() -> Self {
        Self { out: None, site: Arc::new(Here), keeper: Arc::new(Here), began: Instant::now() }
    }
}
