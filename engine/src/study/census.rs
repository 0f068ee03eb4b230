//! What became of a study's cases: found, left out, rejected, failed and scored.

use super::evaluation::{Evaluation, Fate};
use crate::plan::{Design, Judgement, Plan};
use crate::run::Outcome;
use crate::support::words::{count, some_of};
use std::collections::{BTreeSet, HashMap};

#[derive(Default)]
pub(super) struct Census {
    /// The cases that are not rejected, by their places in the study.
    pub kept: Vec<usize>,
    found: usize,
    left_out: Option<usize>,
    /// `None` without a review.
    rejected: Option<usize>,
    accepted: usize,
    failed: usize,
    scored: usize,
}

/// The cases whose verdicts were given on another result than this run's.
#[derive(Default)]
pub(super) struct Outdated(pub BTreeSet<String>);

impl Census {
    pub fn of(design: &Design, evaluation: &Evaluation) -> Self {
        let verdicts = design.review.as_ref().map(|own| own.by_case()).unwrap_or_default();
        let verdict = |case: usize| verdicts.get(&*evaluation.cases[case])?.is_accepted;
        let all = evaluation.cases.len();
        let kept: Vec<usize> = (0..all).filter(|&case| verdict(case) != Some(false)).collect();
        let with_fate =
            |fate| kept.iter().filter(|&&case| evaluation.fate_of(case) == fate).count();
        let left_out = design.selection.as_ref().map(|own| own.left_out);
        Self {
            found: design.selection.as_ref().map_or(all, |own| own.found),
            left_out,
            rejected: design.review.as_ref().map(|_| all - kept.len()),
            accepted: kept.iter().filter(|&&case| verdict(case).is_some()).count(),
            failed: with_fate(Fate::Failed),
            scored: with_fate(Fate::Finished),
            kept,
        }
    }

    /// `None` for a study that has nothing to account for.
    pub fn sentences(&self) -> Option<String> {
        let Self { found, failed, scored, .. } = *self;
        if self.left_out.or(self.rejected).is_none() && (failed == 0 || found == 1) {
            return None;
        }
        let [left_out, rejected] = [self.left_out, self.rejected].map(Option::unwrap_or_default);
        let not_run = match found - left_out - rejected - failed - scored {
            0 => String::new(),
            rest => format!("{rest} not run, "),
        };
        let mut text = format!(
            "{} found: {left_out} left out, {failed} failed, {rejected} rejected, {not_run}and {scored} scored.",
            count(found, "case") + if found == 1 { " was" } else { " were" }
        );
        if left_out > 0 {
            text += " Those left out lacked a series that the study asks for.";
        }
        if self.accepted > 0 {
            text += &format!(" A review accepted {} of them.", self.accepted);
        }
        Some(text)
    }
}

impl Outdated {
    /// `design` is the whole study's. What was seen may have been renamed since, and a step that the
    /// recipe still has, but this run does not need, says nothing.
    pub fn add(&mut self, design: &Design, part: &Plan, outcomes: &[Outcome]) {
        let Some(review) = &design.review else { return };
        let verdicts = review.by_case();
        // By case: whether any step gives what was seen, and whether the one of that name has been tried.
        let mut found = HashMap::<&str, (bool, bool)>::new();
        for entry in &part.entries {
            let (instance, outcome) =
                (part.instance(entry.instance), &outcomes[entry.task.index()]);
            let [variant, case] =
                [&instance.variant, &instance.case].map(|name| name.as_deref().unwrap_or_default());
            let Some(verdict) = verdicts.get(case) else { continue };
            let (is_current, is_tried) = found.entry(&verdict.case).or_default();
            let is_done = outcome.status.succeeded() || outcome.is_lost();
            let is_named = verdict.step == *entry.name;
            if is_done && (verdict.variant == variant || !part.has_variant(&verdict.variant)) {
                let now = Judgement::hash_of(outcome.values.iter().map(|own| &own.hash));
                *is_current |=
                    !verdict.is_outdated_by(&now) && (is_named || !part.has_step(&verdict.step));
                *is_tried |= is_named || !part.has_step(&verdict.step);
            }
        }
        self.0.extend(
            found.into_iter().filter(|(_, own)| *own == (false, true)).map(|(case, _)| case.into()),
        );
    }

    pub fn warning(&self) -> Option<String> {
        let cases = Vec::from_iter(self.0.iter().cloned());
        (!cases.is_empty()).then(|| {
            format!(
                "these verdicts are outdated, since what was seen has changed, \
 and still count: {}",
                some_of(&cases, 20)
            )
        })
    }
}
