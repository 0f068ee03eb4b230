//! Which values the cache leaves out, because computing them again is about as quick as loading them.

use crate::plan::Configured;
use voxbake_core::node::Value;
use voxbake_core::{Kind, Volume};

/// Anything smaller is stored in no time.
const LEAST_BYTES: u64 = 16 << 20;
/// Even a quick node is slow with a wide kernel, or on a huge volume.
const MOST_SECONDS: f64 = 2.0;

/// Whether that is so of a step that gave `values` in `seconds`. Labels shrink to almost nothing, and are stored.
pub(super) fn is_worth_it(step: &Configured, values: &[Value], seconds: f64) -> bool {
    let [value] = values else { return false };
    step.node.is_quick
        && seconds < MOST_SECONDS
        && value.size_in_bytes() >= LEAST_BYTES
        && value.get::<Volume>().is_some_and(|volume| volume.kind == Kind::Intensity)
}
