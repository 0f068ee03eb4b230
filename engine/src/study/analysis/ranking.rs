//! Variants in the order of their means, and how that holds when the cases are drawn again (Wiesenfarth et al. 2021).

use crate::study::evaluation::{Score, Series};
use voxbake_core::Better;
use voxbake_core::random::Random;

pub(in crate::study) const SAMPLES: usize = 1000;
const SEED: u64 = 1;

pub(in crate::study) struct Ranking {
    /// By variant, from 1. Those that tie share the better rank.
    pub ranks: Vec<usize>,
    /// By variant: its rank in each bootstrap sample, sorted.
    pub drawn: Vec<Vec<u32>>,
}

/// Sums over cases.
#[derive(Clone, Copy, Default)]
struct Standing {
    /// Those that count as infinitely bad.
    lost: f64,
    /// Lower is better.
    cost: f64,
    cases: f64,
}

/// Lower is better.
pub(super) fn cost(value: f64, better: Better) -> f64 {
    match better {
        Better::Higher => -value,
        Better::Lower => value,
        _ => value.abs(),
    }
}

impl Ranking {
    /// A case that failed, or has no number, counts as the worst that the metric can be. Where that
    /// has no bound, the variant with more of them ranks lower. `None` if there is nothing to rank.
    pub fn of(series: &Series, better: Better, range: [f64; 2]) -> Option<Self> {
        let worst = cost(range[0], better).max(cost(range[1], better));
        let standing = |score: &Score| {
            let cost = match *score {
                Score::Absent => return Standing::default(),
                Score::Value(value) if !value.is_nan() => cost(value, better),
                _ => worst,
            };
            let is_lost = cost == f64::INFINITY;
            Standing {
                lost: is_lost.into(),
                cost: if is_lost { 0.0 } else { cost },
                cases: (!is_lost).into(),
            }
        };
        let is_telling = |case: &&[Score]| {
            !case.contains(&Score::NotRun)
                && case.iter().any(|score| matches!(score, Score::Value(value) if !value.is_nan()))
        };
        let cases: Vec<Vec<Standing>> = series
            .scores
            .chunks(series.tallies.len())
            .filter(is_telling)
            .map(|case| case.iter().map(standing).collect())
            .collect();
        if cases.is_empty() {
            return None;
        }
        let mut drawn = vec![Vec::new(); series.tallies.len()];
        for sample in (0..SAMPLES).filter(|_| cases.len() > 1 && series.tallies.len() > 1) {
            let mut random = Random::new(SEED, sample as u64);
            let chosen =
                cases.iter().map(|_| &cases[(random.bits() % cases.len() as u64) as usize]);
            drawn.iter_mut().zip(ranks(chosen)).for_each(|(own, rank)| own.push(rank as u32));
        }
        drawn.iter_mut().for_each(|own| own.sort_unstable());
        Some(Self { ranks: ranks(cases.iter()), drawn })
    }

    /// What holds the middle 95% of the drawn ranks.
    pub fn interval(&self, variant: usize) -> [usize; 2] {
        let drawn = |at: usize| {
            self.drawn[variant].get(at).map_or(self.ranks[variant], |&rank| rank as usize)
        };
        [drawn(SAMPLES / 40), drawn(SAMPLES - 1 - SAMPLES / 40)]
    }

    /// Of the bootstrap samples.
    pub fn share(&self, variant: usize, rank: usize) -> f64 {
        self.drawn[variant].iter().filter(|&&own| own as usize == rank).count() as f64
            / SAMPLES as f64
    }
}

fn ranks<'a>(cases: impl Iterator<Item = &'a Vec<Standing>>) -> Vec<usize> {
    let mut sums = Vec::new();
    for case in cases {
        sums.resize(case.len(), Standing::default());
        for (sum, own) in sums.iter_mut().zip(case) {
            *sum = Standing {
                lost: sum.lost + own.lost,
                cost: sum.cost + own.cost,
                cases: sum.cases + own.cases,
            };
        }
    }
    // Single precision, so that rounding in a sum breaks no tie.
    let key = |sum: &Standing| {
        (sum.lost, if sum.cases > 0.0 { (sum.cost / sum.cases) as f32 } else { f32::INFINITY })
    };
    let keys: Vec<_> = sums.iter().map(key).collect();
    let mut sorted = keys.clone();
    sorted.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
    keys.iter().map(|own| 1 + sorted.partition_point(|other| other < own)).collect()
}
