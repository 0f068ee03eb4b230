//! Undo and redo of everything that the page changes.

use super::document::Document;
use std::time::{Duration, Instant};

const MOST_STEPS: usize = 200;
/// Changes of one kind that follow each other this closely, as a slider's do, are undone together.
const TOGETHER: Duration = Duration::from_millis(1200);

#[derive(Default)]
pub(super) struct History {
    pub past: Vec<Document>,
    pub future: Vec<Document>,
    latest: Option<(String, Instant)>,
}

impl History {
    /// A change without a `kind` stands alone.
    pub fn note(&mut self, before: Document, kind: Option<String>) {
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
    pub fn travel(&mut self, now: &Document, is_redo: bool) -> Option<Document> {
        let (from, to) = if is_redo {
            (&mut self.future, &mut self.past)
        } else {
            (&mut self.past, &mut self.future)
        };
        let then = from.pop()?;
        to.push(now.clone());
        self.latest = None;
        Some(Document { choice: now.choice.clone(), ..then })
    }

    /// Every state that can be gone to. A save changes what they rest on.
    pub fn each(&mut self) -> impl Iterator<Item = &mut Document> {
        self.latest = None;
        self.past.iter_mut().chain(&mut self.future)
    }
}
