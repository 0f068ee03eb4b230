//! A running step's line to the outside: warnings, progress and cancellation.

use crate::{Result, bail};
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

/// Handed to every kernel. A Rust program that calls one directly passes `&Context::default()`.
#[derive(Default)]
pub struct Context {
    cancelled: Arc<AtomicBool>,
    done: AtomicUsize,
    total: AtomicUsize,
    warnings: Mutex<Vec<String>>,
    traces: Mutex<Traces>,
}

/// What is kept of a user's program beside its result.
#[derive(Debug, Clone, Default, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Traces {
    /// What the result rests on besides the step's inputs and parameters: `package numpy` is `2.3.1`.
    pub used: BTreeMap<String, String>,
    pub printed: String,
}

impl Context {
    /// A context whose work stops once `cancelled` is set.
    pub fn new(cancelled: Arc<AtomicBool>) -> Self {
        Self { cancelled, ..Self::default() }
    }

    /// One with its own warnings and progress, which stops when this one does.
    #[doc(hidden)]
    pub fn for_a_part(&self) -> Self {
        Self::new(self.cancelled.clone())
    }

    /// Call this outside parallel loops, so that warnings keep one order.
    pub fn warn(&self, message: impl Into<String>) {
        let message = message.into();
        let mut warnings = self.warnings.lock().unwrap_or_else(PoisonError::into_inner);
        if !warnings.contains(&message) {
            warnings.push(message);
        }
    }

    pub fn take_warnings(&self) -> Vec<String> {
        std::mem::take(&mut self.warnings.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// The result is reused only while [`Program::look_up`](crate::node::Program::look_up)
    /// gives the same for all that is `used`.
    pub fn note_traces(&self, used: BTreeMap<String, String>, printed: String) {
        *self.traces.lock().unwrap_or_else(PoisonError::into_inner) = Traces { used, printed };
    }

    pub fn take_traces(&self) -> Traces {
        std::mem::take(&mut self.traces.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Starts a pass of `total` units of work.
    pub fn begin(&self, total: usize) {
        self.done.store(0, Relaxed);
        self.total.store(total, Relaxed);
    }

    /// Counts one unit as done, and fails if the run was interrupted.
    pub fn tick(&self) -> Result<()> {
        self.done.fetch_add(1, Relaxed);
        self.check_cancelled()
    }

    pub fn check_cancelled(&self) -> Result<()> {
        if self.cancelled.load(Relaxed) {
            bail!("interrupted");
        }
        Ok(())
    }

    /// How much of the current pass is done, from 0 to 1.
    pub fn progress(&self) -> f64 {
        (self.done.load(Relaxed) as f64 / self.total.load(Relaxed).max(1) as f64).min(1.0)
    }
}
