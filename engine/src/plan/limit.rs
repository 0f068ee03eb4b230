//! The limit on a plan's size.

use crate::recipe::{Mistakes, Span};

/// Steps and inputs over all cases and variants.
pub(super) const MAX_STEPS: usize = 1_000_000;

/// Counts steps against the limit.
#[derive(Default, Clone, Copy)]
pub(super) struct Budget {
    spent: usize,
}

impl Budget {
    /// `false` once the limit is passed.
    pub fn spend(&mut self, steps: usize, at: &Span, mistakes: &mut Mistakes) -> bool {
        let was_within = !self.is_exceeded();
        self.spent = self.spent.saturating_add(steps);
        if was_within && self.is_exceeded() {
            let message = "this makes more than the limit of 1,000,000 steps";
            mistakes.note(at, message, "run fewer cases or variants at a time");
        }
        !self.is_exceeded()
    }

    pub fn is_exceeded(self) -> bool {
        self.spent > MAX_STEPS
    }
}
