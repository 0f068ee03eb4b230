//! Where a cluster and a viewer plug into a run.

use super::{Digest, OutFolder};
use crate::plan::{Plan, TaskId};
use std::sync::Arc;
use voxbake_cache::Hash;
use voxbake_core::{Result, Value};

/// Where steps run. Those that ran in another process reach this one through the cache.
pub trait Site: Send + Sync {
    /// What to do about an input or a step, which has a `key`, that the cache lacks. An error is
    /// its failure.
    fn on_miss(&self, plan: &Plan, task: TaskId, key: Option<&Hash>) -> Result<Miss>;

    /// Why a step that is in the cache was computed, if that was done for this run.
    fn why_it_ran(&self, key: &Hash) -> Option<String>;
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
}

/// Computes in this process, and keeps nothing.
pub struct Here;

/// What a run works with besides its plan and the cache.
pub struct Setting {
    /// Without it, output files are hashed but not written.
    pub out: Option<Arc<OutFolder>>,
    pub site: Arc<dyn Site>,
    pub keeper: Arc<dyn Keeper>,
}

impl Site for Here {
    fn on_miss(&self, _: &Plan, _: TaskId, _: Option<&Hash>) -> Result<Miss> {
        Ok(Miss::ComputeHere)
    }

    fn why_it_ran(&self, _: &Hash) -> Option<String> {
        None
    }
}

impl Keeper for Here {
    fn get(&self, _: &Hash) -> Option<Value> {
        None
    }

    fn keep(&self, _: Digest, _: &Value) {}
}

impl Default for Setting {
    fn default() -> Self {
        Self { out: None, site: Arc::new(Here), keeper: Arc::new(Here) }
    }
}
