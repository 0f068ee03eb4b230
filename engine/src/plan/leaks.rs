//! Refuses to tune on scores that held-out cases have had a part in.

use super::expand::Draft;
use super::instances::Cohort;
use crate::recipe::{Mistake, Word};
use std::collections::HashMap;

/// The folds that an entry's value depends on.
#[derive(Clone, Copy)]
enum Seen {
    None,
    Fold(usize),
    /// With the first entry that brought two together.
    Several(usize),
}

/// A fold's swept values are chosen by the scores of the other folds, so those must not depend on it.
pub(super) fn check(metric: &Word, draft: &Draft, cohort: &Cohort) -> Result<(), Mistake> {
    let folds = cohort.folds(&metric.span)?;
    let fold_of: HashMap<&str, usize> =
        (0..cohort.members.len()).map(|member| (cohort.id(member), folds.groups[member])).collect();
    let own_fold =
        |instance: usize| Some(*fold_of.get(draft.instances[instance].instance.case.as_deref()?)?);
    let mut seen = Vec::<Seen>::with_capacity(draft.entries.len());
    for (at, entry) in draft.entries.iter().enumerate() {
        let join = |all: Seen, &source: &usize| match (all, seen[source]) {
            (Seen::Several(first), _) | (_, Seen::Several(first)) => Seen::Several(first),
            (Seen::Fold(own), Seen::Fold(other)) if own != other => Seen::Several(at),
            (Seen::None, own) | (own, _) => own,
        };
        seen.push(
            entry
                .sources
                .iter()
                .fold(own_fold(entry.instance).map_or(Seen::None, Seen::Fold), join),
        );
    }
    let is_tuned =
        |table: &str| metric.text.strip_prefix(table).is_some_and(|rest| rest.starts_with('.'));
    for wanted in draft.metrics.iter().filter(|wanted| is_tuned(&wanted.name)) {
        let mixing = match seen[wanted.wire.entry] {
            Seen::Several(entry) => entry,
            Seen::Fold(fold) if Some(fold) != own_fold(wanted.instance) => wanted.wire.entry,
            _ => continue,
        };
        let step: String = crate::support::words::without_items(&draft.entries[mixing].name);
        let message = format!(
            "`tune` cannot hold cases out: through the step `{step}`, the scores that \
             choose a fold's values depend on that fold's own cases"
        );
        let hint =
            "remove `tune`, sweep on a separate set of cases, and then `--set` the best values";
        return Err(Mistake::new(&metric.span, message, hint));
    }
    Ok(())
}
