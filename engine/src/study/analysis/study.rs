//! A study's numbers with their statistics.

use super::finding::Finding;
use super::meaning::{Meaning, Meanings};
use super::tuning::Tuning;
use crate::plan::Design;
use crate::study::census::Census;
use crate::study::evaluation::{COMPUTE_TIME, Evaluation, Series};
use std::collections::BTreeMap;
use voxbake_core::Scale;
use voxbake_formats::paths::natural_order;

/// Of whole tables, so many metrics get figures. The rest are in the long tables.
const MOST_UNPICKED: usize = 6;

pub struct Analysis {
    /// Without the rejected cases. With `tune`, of the held-out scores.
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
    pub(in crate::study) tuning: Option<Box<Tuning>>,
    pub(in crate::study) census: Census,
    /// Every case and variant, if `evaluation` lacks some.
    everything: Option<Evaluation>,
}

impl Analysis {
    pub(in crate::study) fn of(
        design: &Design,
        meanings: &Meanings,
        mut evaluation: Evaluation,
    ) -> Self {
        let (known, mut lacking) = (&meanings.known, meanings.lacking());
        let meaning = |series: &Series| match known.get(&series.name) {
            Some(meaning) => meaning.clone(),
            None if series.name == COMPUTE_TIME => Meaning::of_scale(Scale::error(""), "s"),
            None => Meaning::of_scale(Scale::any(""), ""),
        };
        if known.values().any(|own| own.is_picked) {
            evaluation.metrics.sort_by_cached_key(|series| meaning(series).position);
        }
        let meanings: Vec<Meaning> = evaluation.metrics.iter().map(meaning).collect();
        let census = Census::of(design, &evaluation);
        let (mut tuning, mut design, mut everything) = (None, design.of_cases(&census.kept), None);
        if census.kept.len() < evaluation.cases.len() || design.tuned.is_some() {
            let kept = evaluation.of_cases(&census.kept);
            everything = Some(std::mem::replace(&mut evaluation, kept));
        }
        if let Some(metric) = evaluation
            .metrics
            .iter()
            .position(|own| Some(&own.name) == design.tuned.as_ref() && !census.kept.is_empty())
        {
            if let Some(better) = meanings[metric].better {
                let tuned;
                (tuned, evaluation, design) = Tuning::of(&evaluation, &design, metric, better);
                tuning = Some(Box::new(tuned));
            } else {
                lacking.push(format!(
                    "`tune` cannot choose, since nothing says which values of {0} are better; \
                     write `metrics: [{0}: {{better: higher}}]`",
                    evaluation.metrics[metric].name
                ));
            }
        }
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
        Self {
            groups,
            lacking,
            tuning,
            census,
            everything,
            ..Self::new(evaluation, &meanings, design)
        }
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
            tuning: None,
            census: Census::default(),
            everything: None,
        }
    }

    /// Every case and variant that was run, the rejected ones too.
    pub(in crate::study) fn everything(&self) -> &Evaluation {
        self.everything.as_ref().unwrap_or(&self.evaluation)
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

    /// The place, among the study's instances, of the one that gave a case's scores.
    pub(in crate::study) fn instance(&self, case: usize, variant: usize) -> usize {
        let place = case * self.evaluation.variants.len() + variant;
        let width = self.as_run().forms.len();
        self.census.kept[case] * width
            + self.tuning.as_ref().map_or(place, |tuning| tuning.places[place]) % width
    }

    /// How many cases were found, left out, rejected and scored, if they are not all the same.
    pub fn census(&self) -> Option<String> {
        self.census.sentences()
    }

    /// The design of what was run, which has its sweep even if that was tuned.
    pub(in crate::study) fn as_run(&self) -> &Design {
        self.tuning.as_ref().map_or(&self.design, |tuning| &tuning.design)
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
