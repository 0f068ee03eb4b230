//! A study's numbers by metric, variant and case, and the tables made from them.

use super::Record;
use super::interval::Estimate;
use crate::plan::Instance;
use crate::support::words;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use voxbake_core::{Cell, Table};

/// The metric that holds each case's compute time.
pub const COMPUTE_TIME: &str = "compute_seconds";

/// A level that the recipe does not have is one empty name.
pub struct Evaluation {
    pub cases: Vec<String>,
    /// The first is the baseline.
    pub variants: Vec<String>,
    /// Compute time comes last.
    pub metrics: Vec<Series>,
    /// By case, then variant.
    fates: Vec<Fate>,
}

/// What became of one case under one variant. The worst of its parts' decides.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fate {
    Finished,
    /// Nothing of its own failed, but the run stopped first.
    NotRun,
    Failed,
}

pub struct Series {
    pub name: String,
    /// By case, then variant.
    pub scores: Vec<Score>,
    /// By variant.
    pub tallies: Vec<Tally>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Score {
    Value(f64),
    Failed,
    NotRun,
    /// The table has no such row, as when a case lacks a label.
    Absent,
}

#[derive(Clone, Copy)]
pub struct Tally {
    pub values: Estimate,
    /// From the baseline, over the cases that both have. `None` for the baseline itself.
    pub difference: Option<Estimate>,
    pub failed: usize,
    pub not_run: usize,
    /// Absent, NaN or infinite.
    pub undefined: usize,
}

impl Fate {
    fn of(is_done: bool, error: &Option<String>) -> Self {
        match (is_done, error) {
            (true, _) => Self::Finished,
            (false, None) => Self::NotRun,
            (false, Some(_)) => Self::Failed,
        }
    }

    /// In place of a value that is missing.
    fn score(self) -> Score {
        if self == Self::Failed { Score::Failed } else { Score::NotRun }
    }
}

impl Score {
    pub fn finite(self) -> Option<f64> {
        if let Self::Value(value) = self { value.is_finite().then_some(value) } else { None }
    }
}

impl Series {
    fn new(name: String, scores: Vec<Score>, variants: usize) -> Self {
        let tallies = (0..variants).map(|variant| summarize(&scores, variant, variants)).collect();
        Self { name, scores, tallies }
    }

    /// One variant's, by case.
    pub(super) fn of_variant(&self, variant: usize) -> impl Iterator<Item = Score> {
        self.scores.iter().copied().skip(variant).step_by(self.tallies.len())
    }

    pub(super) fn values(&self, variant: usize) -> Vec<f64> {
        self.of_variant(variant).filter_map(Score::finite).collect()
    }

    /// Over the cases that both have.
    pub(super) fn differences(&self, variant: usize, baseline: usize) -> Vec<f64> {
        let pairs = self.of_variant(variant).zip(self.of_variant(baseline));
        pairs.filter_map(|(own, other)| Some(own.finite()? - other.finite()?)).collect()
    }
}

impl Tally {
    /// Such as `1 failed, 2 undefined`.
    pub(super) fn left_out(&self) -> String {
        let counts =
            [(self.failed, "failed"), (self.not_run, "not run"), (self.undefined, "undefined")];
        let parts = counts
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, why)| format!("{count} {why}"));
        parts.collect::<Vec<_>>().join(", ")
    }
}

/// Each instance's fate and compute time.
#[derive(Default)]
pub(super) struct Progress {
    fates: Vec<Fate>,
    seconds: Vec<f64>,
}

impl Progress {
    pub fn add(&mut self, record: &Record) {
        let positions = positions(record);
        self.fates.extend(fates(record, &positions));
        self.seconds.extend(compute_times(record, &positions));
    }
}

fn positions(record: &Record) -> Positions<'_> {
    record.instances.iter().enumerate().map(|(at, own)| ((&own.case, &own.variant), at)).collect()
}

impl Evaluation {
    pub fn of(record: &Record) -> Self {
        let mut progress = Progress::default();
        progress.add(record);
        Self::with(record, &progress)
    }

    /// Needs only the record's instances and metrics.
    pub(super) fn with(record: &Record, progress: &Progress) -> Self {
        let text = |name: &Option<Arc<str>>| name.as_deref().unwrap_or_default().to_owned();
        let instances = &record.instances;
        let variants: Vec<String> = instances
            .iter()
            .take_while(|own| own.case == instances[0].case)
            .map(|own| text(&own.variant))
            .collect();
        let (positions, fates) = (positions(record), progress.fates.clone());
        let times = progress.seconds.iter().zip(&fates).map(|(&seconds, &fate)| {
            if fate == Fate::Finished { Score::Value(seconds) } else { fate.score() }
        });
        let metric = |(name, scores)| Series::new(name, scores, variants.len());
        Self {
            cases: instances
                .iter()
                .step_by(variants.len().max(1))
                .map(|own| text(&own.case))
                .collect(),
            metrics: scores(record, &positions, &fates)
                .into_iter()
                .chain([(COMPUTE_TIME.into(), times.collect())])
                .map(metric)
                .collect(),
            variants,
            fates,
        }
    }

    /// Of these cases alone.
    pub(super) fn of_cases(&self, cases: &[usize]) -> Self {
        let width = self.variants.len();
        let places: Vec<usize> =
            cases.iter().flat_map(|case| case * width..(case + 1) * width).collect();
        self.picked(
            cases.iter().map(|&case| self.cases[case].clone()).collect(),
            self.variants.clone(),
            &places,
        )
    }

    /// Other cases and variants, whose scores are those at `places` here.
    pub(super) fn picked(
        &self,
        cases: Vec<String>,
        variants: Vec<String>,
        places: &[usize],
    ) -> Self {
        let series = |all: &Series| {
            Series::new(
                all.name.clone(),
                places.iter().map(|&at| all.scores[at]).collect(),
                variants.len(),
            )
        };
        let (metrics, fates) = (
            self.metrics.iter().map(series).collect(),
            places.iter().map(|&at| self.fates[at]).collect(),
        );
        Self { cases, variants, metrics, fates }
    }

    /// The worst under any variant.
    pub(super) fn fate_of(&self, case: usize) -> Fate {
        let width = self.variants.len();
        self.fates[case * width..][..width].iter().copied().fold(Fate::Finished, Fate::max)
    }

    /// Each case and variant with such a fate, as `case/variant`.
    pub fn with_fate(&self, is_wanted: impl Fn(Fate) -> bool) -> Vec<String> {
        let name = |at: usize| {
            [self.case_at(at), self.variant_at(at)].join("/").trim_matches('/').to_owned()
        };
        (0..self.fates.len()).filter(|&at| is_wanted(self.fates[at])).map(name).collect()
    }

    /// An unfinished case has its rows, with empty values. Times are left out, so reruns give the same bytes.
    pub fn results(&self) -> Table {
        let row = |at: usize, metric: &Series| {
            let value = match metric.scores[at] {
                Score::Value(value) => value.into(),
                Score::Failed | Score::NotRun => "".into(),
                Score::Absent => return None,
            };
            Some(vec![
                self.case_at(at).into(),
                self.variant_at(at).into(),
                metric.name.as_str().into(),
                value,
            ])
        };
        let measured = &self.metrics[..self.metrics.len() - 1];
        let rows = (0..self.fates.len())
            .flat_map(|at| measured.iter().filter_map(move |metric| row(at, metric)));
        table("case,variant,metric,value", rows.collect())
    }

    pub fn summary(&self) -> Table {
        let row = |variant: usize, metric: &Series| {
            let Tally { values, difference, failed, not_run, undefined } = metric.tallies[variant];
            let own = [values.n as f64, values.mean, values.sd, values.low, values.high];
            let paired = difference.map_or([f64::NAN; 4], |paired| {
                [paired.mean, paired.low, paired.high, paired.n as f64]
            });
            let numbers = own
                .into_iter()
                .chain(paired)
                .chain([failed, undefined, not_run].map(|count| count as f64));
            let cells = numbers
                .map(|number| if number.is_nan() { "".into() } else { Cell::Number(number) });
            [self.variants[variant].as_str().into(), metric.name.as_str().into()]
                .into_iter()
                .chain(cells)
                .collect()
        };
        let rows = (0..self.variants.len())
            .flat_map(|variant| self.metrics.iter().map(move |metric| row(variant, metric)));
        table(
            "variant,metric,n,mean,sd,ci_low,ci_high,diff,diff_ci_low,diff_ci_high,pairs,failed,undefined,not_run",
            rows.collect(),
        )
    }

    /// The summary for people: a header, then a row for each metric and variant. Empty columns are left out.
    pub fn readable(&self) -> Vec<Vec<String>> {
        let interval = |estimate: &Estimate| match estimate.n {
            0 | 1 => String::new(),
            _ => format!("{} to {}", words::number(estimate.low), words::number(estimate.high)),
        };
        let against = format!("vs {}", self.variants[0]);
        let mut rows = vec![
            [
                "metric",
                "variant",
                "n",
                "mean",
                "sd",
                "95% interval",
                &against,
                "95% interval",
                "left out",
            ]
            .map(String::from)
            .to_vec(),
        ];
        for metric in &self.metrics {
            for (index, (variant, tally @ Tally { values, difference, .. })) in
                self.variants.iter().zip(&metric.tallies).enumerate()
            {
                let paired = difference.filter(|paired| paired.n > 0);
                rows.push(vec![
                    if index == 0 { metric.name.clone() } else { String::new() },
                    variant.clone(),
                    values.n.to_string(),
                    words::number(values.mean),
                    if values.n > 1 { words::number(values.sd) } else { String::new() },
                    interval(values),
                    paired
                        .map(|paired| {
                            format!(
                                "{}{}",
                                if paired.mean > 0.0 { "+" } else { "" },
                                words::number(paired.mean)
                            )
                        })
                        .unwrap_or_default(),
                    paired
                        .map(|paired| {
                            interval(&paired) + if paired.excludes_zero() { " *" } else { "" }
                        })
                        .unwrap_or_default(),
                    tally.left_out(),
                ]);
            }
        }
        words::without_empty_columns(rows)
    }

    fn case_at(&self, at: usize) -> &str {
        &self.cases[at / self.variants.len()]
    }

    fn variant_at(&self, at: usize) -> &str {
        &self.variants[at % self.variants.len()]
    }
}

type Positions<'a> = HashMap<(&'a Option<Arc<str>>, &'a Option<Arc<str>>), usize>;

fn fates(record: &Record, positions: &Positions) -> Vec<Fate> {
    let inputs = record
        .inputs
        .iter()
        .map(|own| (&own.case, &own.variant, Fate::of(own.hash.is_some(), &own.error)));
    let steps = record
        .steps
        .iter()
        .map(|own| (&own.case, &own.variant, Fate::of(own.status.succeeded(), &own.error)));
    let outputs = record
        .outputs
        .iter()
        .map(|own| (&own.case, &own.variant, Fate::of(own.hash.is_some(), &own.error)));
    let tables = record
        .metrics
        .iter()
        .map(|own| (&own.case, &own.variant, Fate::of(own.values.is_some(), &None)));
    let worst = |parts: &mut dyn Iterator<Item = (_, _, Fate)>| {
        let mut fates = vec![None; record.instances.len()];
        for (case, variant, fate) in parts {
            positions
                .get(&(case, variant))
                .iter()
                .for_each(|&&at| fates[at] = fates[at].max(Some(fate)));
        }
        fates
    };
    let (work, results) = (worst(&mut inputs.chain(steps)), worst(&mut outputs.chain(tables)));
    let fate = |both| match both {
        // What was skipped concerned a failed case that has been left out.
        (Some(Fate::NotRun), Some(Fate::Finished)) => Fate::Finished,
        (work, results) => Option::max(work, results).unwrap_or(Fate::Finished),
    };
    work.into_iter().zip(results).map(fate).collect()
}

/// A step that a case uses twice counts once, and one that the cases share is divided among them.
fn compute_times(record: &Record, positions: &Positions) -> Vec<f64> {
    let (mut seconds, mut counted) = (vec![0.0; record.instances.len()], HashSet::new());
    // By variant: the seconds, and the cases.
    let mut shared = HashMap::<_, (f64, f64)>::new();
    for step in
        record.steps.iter().filter(|step| counted.insert((&step.case, &step.variant, &step.key)))
    {
        match positions.get(&(&step.case, &step.variant)) {
            Some(&at) => seconds[at] += step.seconds,
            None if step.case.is_none() => {
                shared.entry(&step.variant).or_default().0 += step.seconds
            }
            None => {}
        }
    }
    record.instances.iter().for_each(|own| shared.entry(&own.variant).or_default().1 += 1.0);
    let whole = |(own, instance): (f64, &Instance)| {
        own + shared[&instance.variant].0 / shared[&instance.variant].1
    };
    seconds.into_iter().zip(&record.instances).map(whole).collect()
}

/// Each metric's scores, in order of first appearance.
fn scores(record: &Record, positions: &Positions, fates: &[Fate]) -> Vec<(String, Vec<Score>)> {
    let (mut metrics, mut known) = (Vec::<(String, Vec<Score>)>::new(), HashMap::new());
    let mut by_step = HashMap::<&str, Vec<usize>>::new();
    let mut tables: Vec<_> = record
        .metrics
        .iter()
        .filter_map(|table| Some((table, *positions.get(&(&table.case, &table.variant))?)))
        .collect();
    // Failed tables come last, when the names that they would have had are known.
    tables.sort_by_key(|(table, _)| table.values.is_none());
    for (table, at) in tables {
        let of_step = by_step.entry(&table.step).or_default();
        let mut add = |name: String, metrics: &mut Vec<(String, Vec<Score>)>| {
            of_step.push(metrics.len());
            metrics.push((name, vec![Score::Absent; record.instances.len()]));
            metrics.len() - 1
        };
        let Some(values) = &table.values else {
            if !known.keys().any(|(step, _, _)| *step == &table.step) {
                known.insert((&table.step, &table.step, 0), add(table.step.clone(), &mut metrics));
            }
            by_step[&*table.step]
                .iter()
                .for_each(|&metric| metrics[metric].1[at] = fates[at].score());
            continue;
        };
        let mut repeats = HashMap::<&String, usize>::new();
        for (name, value) in values {
            let repeat = *repeats.entry(name).and_modify(|count| *count += 1).or_insert(1);
            let suffix = || if repeat > 1 { format!("#{repeat}") } else { String::new() };
            let metric = *known
                .entry((&table.step, name, repeat))
                .or_insert_with(|| add(format!("{}.{name}{}", table.step, suffix()), &mut metrics));
            metrics[metric].1[at] = Score::Value(value.parse().unwrap_or(f64::NAN));
        }
    }
    metrics
}

fn summarize(scores: &[Score], variant: usize, variants: usize) -> Tally {
    let cases = || scores.chunks(variants);
    let values: Vec<f64> = cases().filter_map(|case| case[variant].finite()).collect();
    let differences: Vec<f64> =
        cases().filter_map(|case| Some(case[variant].finite()? - case[0].finite()?)).collect();
    let [failed, not_run] = [Score::Failed, Score::NotRun]
        .map(|score| cases().filter(|case| case[variant] == score).count());
    Tally {
        values: Estimate::of(&values),
        difference: (variant > 0).then(|| Estimate::of(&differences)),
        failed,
        not_run,
        undefined: cases().len() - values.len() - failed - not_run,
    }
}

fn table(header: &str, rows: Vec<Vec<Cell>>) -> Table {
    Table::new(header.split(',').map(String::from).collect(), rows)
        .expect("each row fills the header")
}
