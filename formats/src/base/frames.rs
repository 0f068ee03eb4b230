//! What a reader finds of the other frames, while it reads the first of a series.

use std::sync::{Mutex, MutexGuard, PoisonError};
use voxbake_core::{Cell, Voxels};

#[derive(Default)]
pub(crate) struct Frames(Mutex<Found>);

#[derive(Default)]
pub(crate) struct Found {
    /// The option that would pick one, `frame` or `channel`, and how many there are.
    pub axis: Option<(&'static str, usize)>,
    /// Those after the first, on its grid. A reader that leaves this empty is called again for each.
    pub rest: Vec<Voxels>,
    /// The first frame's time and the step, in seconds.
    pub timing: Option<[f64; 2]>,
    /// Those that have a cell for each frame are kept.
    pub tags: Vec<(String, Vec<Cell>)>,
}

impl Frames {
    pub fn found(&self) -> MutexGuard<'_, Found> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether the series runs along this axis, as it does along the first one that no option picks from.
    pub fn claim(&self, option: &'static str, count: usize) -> bool {
        self.found().axis.get_or_insert((option, count)).0 == option
    }
}
