//! Undo and redo of everything that the page changes in the recipe.

use super::tuning::Tuning;
use std::time::{Duration, Instant};

const MOST_STEPS: usize = 200;
/// Changes of one kind that follow each other this closely, as a slider's do, are undone together.
const TOGETHER: Duration = Duration::from_millis(1200);

#[derive(Default)]
pub(super) struct History {
    pub past: Vec<Tuning>,
    pub future: Vec<Tuning>,
    latest: Option<(String, Instant)>,
}

impl History {
    /// A change without a `kind` stands alone.
    pub fn note(&mut self, before: Tuning, kind: Option<String>) {
        let goes_on = self
            .latest
            .as_ref()
            .is_some_and(|(own, when)| Some(own) == kind.as_ref() && when.elapsed() < TOGETHER);
        self.latest = kind.map(|kind| (kind, Instant::now()));
        self.future.clear();
        if !goes_on {
            self.past.drain(..self.past.len().saturating_sub(MOST_STEPS));
            self.past.push(before);
        }
    }

    /// Gives what to go to from `now`.
    pub fn travel(&mut self, now: &Tuning, is_redo: bool) -> Option<Tuning> {
        let (from, to) = if is_redo {
            (&mut self.future, &mut self.past)
        } else {
            (&mut self.past, &mut self.future)
        };
        let then = from.pop()?;
        to.push(now.clone());
        self.latest = None;
        Some(Tuning { choice: now.choice.clone(), ..then })
    }

    /// After a save, each earlier state becomes a draft over the new file. `stored` is the old one's text.
    pub fn rebase(&mut self, stored: &str, recipe: &str, revision: &str) {
        self.latest = None;
        for tuning in self.past.iter_mut().chain(&mut self.future) {
            let text = tuning.text(stored).unwrap_or_else(|_| stored.into());
            (tuning.draft, tuning.request.recipe) = (None, recipe.into());
            tuning.redraft(text, revision);
        }
    }
}
