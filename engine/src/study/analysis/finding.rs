//! The statistics of one metric.

use super::meaning::Meaning;
use super::ranking::{self, Ranking};
use super::wilcoxon;
use crate::plan::Design;
use crate::study::evaluation::Series;
use crate::study::interval::Estimate;
use voxbake_core::statistics::quantile;

/// Below this, a p is called significant.
pub(in crate::study) const LEVEL: f64 = 0.05;

pub(in crate::study) struct Finding {
    pub meaning: Meaning,
    /// By variant, as are the next two.
    pub quartiles: Vec<[f64; 3]>,
    /// Against the very first variant.
    pub against_first: Vec<Option<Contrast>>,
    /// Against the baseline at the same swept values.
    pub matched: Vec<Option<Contrast>>,
    pub ranking: Option<Ranking>,
}

/// A variant's paired differences from another.
#[derive(Clone, Copy)]
pub(in crate::study) struct Contrast {
    pub baseline: usize,
    pub difference: Estimate,
    pub p: f64,
    /// Corrected for this metric's other contrasts.
    pub p_holm: f64,
}

impl Finding {
    /// Also cuts the intervals of `series` to its range.
    pub fn of(series: &mut Series, meaning: Meaning, design: &Design) -> Self {
        for tally in &mut series.tallies {
            tally.values = tally.values.within(meaning.range);
            tally.difference = tally.difference.map(|own| own.within(meaning.difference_range()));
        }
        let quartiles =
            |variant| [0.25, 0.5, 0.75].map(|share| quantile(series.values(variant), share));
        Self {
            quartiles: (0..series.tallies.len()).map(quartiles).collect(),
            against_first: contrasts(series, &meaning, &|_| 0),
            matched: contrasts(series, &meaning, &|variant| design.baseline_of(variant)),
            ranking: meaning.better.and_then(|better| Ranking::of(series, better, meaning.range)),
            meaning,
        }
    }

    /// The variants, best first if they are ranked.
    pub fn order(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.quartiles.len()).collect();
        order.sort_by_key(|&variant| self.ranking.as_ref().map(|ranking| ranking.ranks[variant]));
        order
    }

    /// Lower is better.
    pub fn cost(&self, value: f64) -> Option<f64> {
        Some(ranking::cost(value, self.meaning.better?))
    }
}

impl Contrast {
    /// On its own, so that nothing corrects its p.
    pub fn of(series: &Series, meaning: &Meaning, variant: usize, baseline: usize) -> Self {
        let differences = series.differences(variant, baseline);
        let p = wilcoxon::p_value(&differences);
        Self {
            baseline,
            difference: Estimate::of(&differences).within(meaning.difference_range()),
            p,
            p_holm: p,
        }
    }
}

fn contrasts(
    series: &Series,
    meaning: &Meaning,
    baseline_of: &dyn Fn(usize) -> usize,
) -> Vec<Option<Contrast>> {
    let contrast = |variant| {
        Some(baseline_of(variant))
            .filter(|&it| it != variant)
            .map(|it| Contrast::of(series, meaning, variant, it))
    };
    let all: Vec<Option<Contrast>> = (0..series.tallies.len()).map(contrast).collect();
    let adjusted = wilcoxon::holm(
        &all.iter().map(|own| own.map_or(f64::NAN, |own| own.p)).collect::<Vec<_>>(),
    );
    all.into_iter().zip(adjusted).map(|(own, p_holm)| Some(Contrast { p_holm, ..own? })).collect()
}
