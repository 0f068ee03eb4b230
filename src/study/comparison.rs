//! A study's numbers by metric, variant and case, and the tables made from them.

use super::Record;
use super::interval::{Estimate, critical_t};
use crate::words;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use voxbake_core::{Cell, Table};

/// The metric that holds each case's compute time.
pub const COMPUTE_TIME: &str = "compute_seconds";

/// A level that the recipe does not have is one empty name.
pub struct Comparison {
    pub cases: Vec<String>,
    /// The first is the baseline.
    pub variants: Vec<String>,
    /// Compute time comes last.
    pub metrics: Vec<Metric>,
    /// By case, then variant: whether any of its steps or inputs did not finish.
    incomplete: Vec<bool>,
}

pub struct Metric {
    pub name: String,
    /// By case, then variant.
    pub samples: Vec<Sample>,
    /// By variant.
    pub summaries: Vec<Summary>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Sample {
    Value(f64),
    Failed,
    /// The table has no such row, as when a case lacks a label.
    Absent,
}

pub struct Summary {
    pub values: Estimate,
    /// From the baseline, over the cases that both have. `None` for the baseline itself.
    pub difference: Option<Estimate>,
    pub failed: usize,
    /// Absent, NaN or infinite.
    pub undefined: usize,
}

impl Sample {
    pub fn finite(self) -> Option<f64> {
        if let Self::Value(value) = self { value.is_finite().then_some(value) } else { None }
    }
}

impl Comparison {
    pub fn of(record: &Record) -> Self {
        let text = |name: &Option<Arc<str>>| name.as_deref().unwrap_or_default().to_owned();
        let instances = &record.instances;
        let variants: Vec<String> = instances
            .iter()
            .take_while(|own| own.case == instances[0].case)
            .map(|own| text(&own.variant))
            .collect();
        let positions: HashMap<_, usize> =
            instances.iter().enumerate().map(|(at, own)| ((&own.case, &own.variant), at)).collect();
        let (mut seconds, mut incomplete) =
            (vec![0.0; instances.len()], vec![false; instances.len()]);
        let mut counted = HashSet::new();
        for (step, &at) in record
            .steps
            .iter()
            .filter_map(|step| Some((step, positions.get(&(&step.case, &step.variant))?)))
        {
            seconds[at] += if counted.insert((at, &step.key)) { step.seconds } else { 0.0 };
            incomplete[at] |= !step.status.succeeded();
        }
        let unread = record
            .inputs
            .iter()
            .filter(|input| input.hash.is_none())
            .map(|input| (&input.case, &input.variant));
        let unwritten = record
            .outputs
            .iter()
            .filter(|output| output.hash.is_none())
            .map(|output| (&output.case, &output.variant));
        unread
            .chain(unwritten)
            .filter_map(|own| positions.get(&own))
            .for_each(|&at| incomplete[at] = true);
        let times = seconds.iter().zip(&incomplete).map(|(&seconds, &failed)| {
            if failed { Sample::Failed } else { Sample::Value(seconds) }
        });
        let mut critical = HashMap::new();
        let mut critical =
            |freedom| *critical.entry(freedom).or_insert_with(|| critical_t(freedom));
        let metric = |(name, samples): (String, Vec<Sample>)| {
            let summaries = (0..variants.len())
                .map(|variant| summarize(&samples, variant, variants.len(), &mut critical))
                .collect();
            Metric { name, samples, summaries }
        };
        Self {
            cases: instances
                .iter()
                .step_by(variants.len().max(1))
                .map(|own| text(&own.case))
                .collect(),
            metrics: samples(record, &positions)
                .into_iter()
                .chain([(COMPUTE_TIME.into(), times.collect())])
                .map(metric)
                .collect(),
            variants,
            incomplete,
        }
    }

    /// Each case and variant that did not finish, as `case/variant`.
    pub fn unfinished(&self) -> Vec<String> {
        let name = |at: usize| {
            [self.case_at(at), self.variant_at(at)].join("/").trim_matches('/').to_owned()
        };
        (0..self.incomplete.len()).filter(|&at| self.incomplete[at]).map(name).collect()
    }

    /// A failed case has its rows, with empty values. Times are left out, so reruns give the same bytes.
    pub fn results(&self) -> Table {
        let row = |at: usize, metric: &Metric| {
            let value = match metric.samples[at] {
                Sample::Value(value) => value.into(),
                Sample::Failed => "".into(),
                Sample::Absent => return None,
            };
            Some(vec![
                self.case_at(at).into(),
                self.variant_at(at).into(),
                metric.name.as_str().into(),
                value,
            ])
        };
        let measured = &self.metrics[..self.metrics.len() - 1];
        let rows = (0..self.incomplete.len())
            .flat_map(|at| measured.iter().filter_map(move |metric| row(at, metric)));
        table("case,variant,metric,value", rows.collect())
    }

    pub fn summary(&self) -> Table {
        let row = |variant: usize, metric: &Metric| {
            let Summary { values, difference, failed, undefined } = metric.summaries[variant];
            let own = [values.n as f64, values.mean, values.sd, values.low, values.high];
            let paired = difference.map_or([f64::NAN; 4], |paired| {
                [paired.mean, paired.low, paired.high, paired.n as f64]
            });
            let numbers = own.into_iter().chain(paired).chain([failed as f64, undefined as f64]);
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
            "variant,metric,n,mean,sd,ci_low,ci_high,diff,diff_ci_low,diff_ci_high,pairs,failed,undefined",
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
            for (index, (variant, Summary { values, difference, failed, undefined })) in
                self.variants.iter().zip(&metric.summaries).enumerate()
            {
                let left_out = [(failed, "failed"), (undefined, "undefined")]
                    .into_iter()
                    .filter(|(count, _)| **count > 0);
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
                    left_out
                        .map(|(count, why)| format!("{count} {why}"))
                        .collect::<Vec<_>>()
                        .join(", "),
                ]);
            }
        }
        let used: Vec<bool> = (0..rows[0].len())
            .map(|column| rows[1..].iter().any(|row| !row[column].is_empty()))
            .collect();
        rows.into_iter()
            .map(|row| {
                row.into_iter().zip(&used).filter_map(|(cell, used)| used.then_some(cell)).collect()
            })
            .collect()
    }

    fn case_at(&self, at: usize) -> &str {
        &self.cases[at / self.variants.len()]
    }

    fn variant_at(&self, at: usize) -> &str {
        &self.variants[at % self.variants.len()]
    }
}

type Positions<'a> = HashMap<(&'a Option<Arc<str>>, &'a Option<Arc<str>>), usize>;

/// Each metric's samples, in order of first appearance.
fn samples(record: &Record, positions: &Positions) -> Vec<(String, Vec<Sample>)> {
    let (mut metrics, mut known) = (Vec::<(String, Vec<Sample>)>::new(), HashMap::new());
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
        let mut add = |name: String, metrics: &mut Vec<(String, Vec<Sample>)>| {
            of_step.push(metrics.len());
            metrics.push((name, vec![Sample::Absent; record.instances.len()]));
            metrics.len() - 1
        };
        let Some(values) = &table.values else {
            if !known.keys().any(|(step, _, _)| *step == &table.step) {
                known.insert((&table.step, &table.step, 0), add(table.step.clone(), &mut metrics));
            }
            by_step[&*table.step].iter().for_each(|&metric| metrics[metric].1[at] = Sample::Failed);
            continue;
        };
        let mut repeats = HashMap::<&String, usize>::new();
        for (name, value) in values {
            let repeat = *repeats.entry(name).and_modify(|count| *count += 1).or_insert(1);
            let suffix = || if repeat > 1 { format!("#{repeat}") } else { String::new() };
            let metric = *known
                .entry((&table.step, name, repeat))
                .or_insert_with(|| add(format!("{}.{name}{}", table.step, suffix()), &mut metrics));
            metrics[metric].1[at] = Sample::Value(value.parse().unwrap_or(f64::NAN));
        }
    }
    metrics
}

fn summarize(
    samples: &[Sample],
    variant: usize,
    variants: usize,
    critical: &mut impl FnMut(usize) -> f64,
) -> Summary {
    let cases = || samples.chunks(variants);
    let values: Vec<f64> = cases().filter_map(|case| case[variant].finite()).collect();
    let differences: Vec<f64> =
        cases().filter_map(|case| Some(case[variant].finite()? - case[0].finite()?)).collect();
    let failed = cases().filter(|case| case[variant] == Sample::Failed).count();
    Summary {
        values: Estimate::of(&values, critical),
        difference: (variant > 0).then(|| Estimate::of(&differences, critical)),
        failed,
        undefined: cases().len() - values.len() - failed,
    }
}

fn table(header: &str, rows: Vec<Vec<Cell>>) -> Table {
    Table::new(header.split(',').map(String::from).collect(), rows)
        .expect("each row fills the header")
}
