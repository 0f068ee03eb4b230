//! A study's numbers with their statistics.

use super::finding::Finding;
use super::meaning::{Meaning, Meanings};
use crate::plan::Design;
use crate::study::evaluation::{COMPUTE_TIME, Evaluation, Series};
use std::collections::BTreeMap;
use voxbake_core::Scale;
use voxbake_formats::paths::natural_order;

/// Of whole tables, so many metrics get figures. The rest are in the long tables.
const MOST_UNPICKED: usize = 6;

pub struct Analysis {
    pub evaluation: Evaluation,
    /// One for each of the evaluation's metrics.
    pub(in crate::study) findings: Vec<Finding>,
    /// The metrics to dwell on. The first is the primary one.
    pub(in crate::study) shown: Vec<usize>,
    /// Each with its values of `group_by`.
    pub(in crate::study) groups: Vec<(Vec<String>, Analysis)>,
    pub(in crate::study) design: Design,
    /// On picked metrics that no table has.
    pub(in crate::study) lacking: Vec<String>,
}

impl Analysis {
    pub(in crate::study) fn of(
        design: &Design,
        meanings: &Meanings,
        mut evaluation: Evaluation,
    ) -> Self {
        let (known, lacking) = (&meanings.known, meanings.lacking());
        let meaning = |series: &Series| match known.get(&series.name) {
            Some(meaning) => meaning.clone(),
            None if series.name == COMPUTE_TIME => Meaning::of_scale(Scale::error(""), "s"),
            None => Meaning::of_scale(Scale::any(""), ""),
        };
        if known.values().any(|own| own.is_picked) {
            evaluation.metrics.sort_by_cached_key(|series| meaning(series).position);
        }
        let meanings: Vec<Meaning> = evaluation.metrics.iter().map(meaning).collect();
        let mut members = BTreeMap::<Vec<String>, Vec<usize>>::new();
        for case in (0..evaluation.cases.len()).filter(|_| !design.group_by.is_empty()) {
            members
                .entry(design.group_by.iter().map(|by| by.values[case].clone()).collect())
                .or_default()
                .push(case);
        }
        let group_design =
            Design { covariates: Vec::new(), group_by: Vec::new(), ..design.clone() };
        let group = |(values, cases): (Vec<String>, Vec<usize>)| {
            (values, Self::new(evaluation.of_cases(&cases), &meanings, group_design.clone()))
        };
        let mut groups: Vec<_> = members.into_iter().map(group).collect();
        groups.sort_by(|a, b| natural_order(&a.0.join(" "), &b.0.join(" ")));
        Self { groups, lacking, ..Self::new(evaluation, &meanings, design.clone()) }
    }

    fn new(mut evaluation: Evaluation, meanings: &[Meaning], design: Design) -> Self {
        let finding = |(series, meaning): (&mut Series, &Meaning)| {
            Finding::of(series, meaning.clone(), &design)
        };
        let findings = evaluation.metrics.iter_mut().zip(meanings).map(finding).collect();
        Self {
            evaluation,
            findings,
            shown: shown(meanings),
            groups: Vec::new(),
            design,
            lacking: Vec::new(),
        }
    }

    pub(in crate::study) fn shown(&self) -> impl Iterator<Item = (&Series, &Finding)> {
        self.shown.iter().map(|&metric| (&self.evaluation.metrics[metric], &self.findings[metric]))
    }

    /// `None` if there is no metric, or only one number of it.
    pub(in crate::study) fn primary(&self) -> Option<(&Series, &Finding)> {
        self.shown().next().filter(|(series, _)| series.scores.len() > 1)
    }

    /// A line for each chosen metric that has values outside its range.
    pub(in crate::study) fn out_of_range(&self) -> impl Iterator<Item = String> {
        self.shown().filter_map(|(series, finding)| {
            let [low, high] = finding.meaning.range;
            let stray = series
                .scores
                .iter()
                .filter_map(|score| score.finite())
                .find(|it| *it < low - 1e-9 || *it > high + 1e-9)?;
            Some(format!(
                "{} is declared to lie from {low} to {high}, but has the value {stray}",
                series.name
            ))
        })
    }

    /// Also for a study that has no variants.
    pub(in crate::study) fn variant_name(&self, variant: usize) -> &str {
        Some(&*self.evaluation.variants[variant])
            .filter(|name| !name.is_empty())
            .unwrap_or("all cases")
    }
}

/// Those that are picked, and of whole tables those that can be ranked, or failing these the very first.
fn shown(meanings: &[Meaning]) -> Vec<usize> {
    let mut listed: Vec<usize> =
        (0..meanings.len()).filter(|&metric| meanings[metric].position < usize::MAX).collect();
    listed.sort_by_key(|&metric| meanings[metric].position);
    let (mut shown, mut room) = (listed.clone(), 0..MOST_UNPICKED);
    let is_ranked = |own: &Meaning| own.better.is_some() && own.whole.is_none();
    shown.retain(|&metric| {
        meanings[metric].is_picked || is_ranked(&meanings[metric]) && room.next().is_some()
    });
    if shown.is_empty() { listed.into_iter().take(2).collect() } else { shown }
}
