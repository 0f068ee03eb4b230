//! The pages of freed buffers, kept for the next ones.
//!
//! The system takes longer to supply a fresh page than most kernels take to fill it. Spare pages never
//! add to the peak: before fresh ones are mapped, as many spare ones are given back.

use crate::pages;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// More runs than this are too small to be worth the search. It also keeps the list from allocating.
const MOST_RUNS: usize = 64;
const MOST_BYTES: usize = 2 << 30;

/// The addresses of adjoining pages, whose provenance is exposed.
type Run = Range<usize>;

struct Spare {
    /// The empty ones are free places.
    runs: [Run; MOST_RUNS],
    /// How many [`Recycling`]s there are.
    wanted_by: usize,
}

static SPARE: Mutex<Spare> = Mutex::new(Spare::EMPTY);

fn spare() -> MutexGuard<'static, Spare> {
    SPARE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Freed pages are kept only while one of these lives, so an idle process holds none.
pub struct Recycling(());

impl Recycling {
    pub fn start() -> Self {
        spare().wanted_by += 1;
        Self(())
    }
}

impl Drop for Recycling {
    fn drop(&mut self) {
        spare().wanted_by -= 1;
        release_spare();
    }
}

/// Gives all spare pages back to the system, for another program to use.
pub fn release_spare() {
    release(usize::MAX);
}

/// Spare pages with whatever they last held. `size` is a multiple of [`pages::UNIT`].
pub(crate) fn take(size: usize) -> Option<*mut u8> {
    spare().take(size).map(std::ptr::with_exposed_provenance_mut)
}

/// Gives back at least `size` bytes, or all that there are.
pub(crate) fn release(mut size: usize) {
    // The lock is free while they are unmapped, since that can take long.
    while let Some(run) = { spare().take_smallest(size) } {
        size -= run.len();
        // SAFETY: the pages were spare, and are no longer listed.
        unsafe { pages::unmap(std::ptr::with_exposed_provenance_mut(run.start), run.len()) };
    }
}

/// # Safety
/// The pages came from [`pages::map`], and nothing uses them any more.
pub(crate) unsafe fn put(block: *mut u8, size: usize) {
    let start = block.expose_provenance();
    let is_kept = spare().put(start..start + size);
    if !is_kept {
        // SAFETY: as the caller promises.
        unsafe { pages::unmap(block, size) }
    }
}

impl Spare {
    const EMPTY: Self = Self { runs: [const { 0..0 }; MOST_RUNS], wanted_by: 0 };

    /// From the shortest run that is long enough, so that long ones stay whole.
    fn take(&mut self, size: usize) -> Option<usize> {
        let run = self.shortest_from(size)?;
        run.start += size;
        Some(run.start - size)
    }

    /// Up to `most` bytes of the shortest run.
    fn take_smallest(&mut self, most: usize) -> Option<Run> {
        let run = self.shortest_from(1).filter(|_| most > 0)?;
        let start = run.start;
        run.start += run.len().min(most);
        Some(start..run.start)
    }

    fn shortest_from(&mut self, size: usize) -> Option<&mut Run> {
        self.runs.iter_mut().filter(|run| run.len() >= size).min_by_key(|run| run.len())
    }

    /// Joins it to its neighbours. `false` if there is no room for it.
    fn put(&mut self, mut new: Run) -> bool {
        let held: usize = self.runs.iter().map(Run::len).sum();
        if self.wanted_by == 0 || held + new.len() > MOST_BYTES {
            return false;
        }
        for run in self.runs.iter_mut().filter(|run| run.start < run.end) {
            if run.end == new.start || new.end == run.start {
                new = new.start.min(run.start)..new.end.max(run.end);
                *run = 0..0;
            }
        }
        self.runs.iter_mut().find(|run| run.start == run.end).map(|free| *free = new).is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbours_join_and_no_page_is_given_twice() {
        let mut spare = Spare::EMPTY;
        assert!(!spare.put(100..110), "nothing is kept outside a run");
        spare.wanted_by = 1;
        assert!([100..110, 130..140, 110..130, 200..215].into_iter().all(|run| spare.put(run)));
        assert_eq!(
            [12, 41, 35, 6].map(|size| spare.take(size)),
            [Some(200), None, Some(100), None]
        );
        assert_eq!(
            [9, 2, 0, 9, 9].map(|most| spare.take_smallest(most)),
            [Some(212..215), Some(135..137), None, Some(137..140), None]
        );
    }
}
