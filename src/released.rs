//! What earlier releases exported, as thin conversions, so that programs written against them compile.

use voxbake_core::{NodeType, Table};
use voxbake_engine::study::{Estimate, Evaluation, Fate, Record, Score, Series, Tally};

/// The value of the `voxbake` key in the first edition.
pub const FORMAT: u32 = 1;

pub fn node_help(node: &NodeType) -> String {
    voxbake_engine::describe::reference::help(&node.successor)
}

/// A study's numbers. A level that the recipe does not have is one empty name.
pub struct Comparison {
    pub cases: Vec<String>,
    /// The first is the baseline.
    pub variants: Vec<String>,
    /// Compute time comes last.
    pub metrics: Vec<Metric>,
    evaluation: Evaluation,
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
    /// The case was not run, or its table has no such row.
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
        let sample = |score: &Score| match *score {
            Score::Value(value) => Sample::Value(value),
            Score::Failed => Sample::Failed,
            Score::NotRun | Score::Absent => Sample::Absent,
        };
        let summary = |&Tally { values, difference, failed, not_run, undefined }: &Tally| Summary {
            values,
            difference,
            failed,
            undefined: undefined + not_run,
        };
        let metric = |series: &Series| Metric {
            name: series.name.clone(),
            samples: series.scores.iter().map(sample).collect(),
            summaries: series.tallies.iter().map(summary).collect(),
        };
        let evaluation = Evaluation::of(record);
        Self {
            cases: evaluation.cases.clone(),
            variants: evaluation.variants.clone(),
            metrics: evaluation.metrics.iter().map(metric).collect(),
            evaluation,
        }
    }

    /// Each case and variant that did not finish, as `case/variant`.
    pub fn unfinished(&self) -> Vec<String> {
        self.evaluation.with_fate(|fate| fate != Fate::Finished)
    }

    /// The table of `results.csv`.
    pub fn results(&self) -> Table {
        self.evaluation.results()
    }

    /// The first columns of `summary.csv`. A record holds no ranges, so intervals are not cut to them.
    pub fn summary(&self) -> Table {
        self.evaluation.summary()
    }

    /// The summary for people: a header, then a row for each metric and variant.
    pub fn readable(&self) -> Vec<Vec<String>> {
        self.evaluation.readable()
    }
}
