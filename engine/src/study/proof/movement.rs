//! Whether any metric moved between two runs, and the order of the variants with it.

use super::differences::metric_values;
use crate::study::Record;
use crate::support::words::{number, some_of};
use std::collections::{BTreeMap, HashMap};
use std::fmt;

#[derive(Default)]
pub(super) struct Movement {
    all: usize,
    moved: usize,
    /// With its label.
    largest: (f64, String),
    /// By metric and variant: how many cases have a number in both runs, and its sum in each.
    sums: BTreeMap<String, BTreeMap<String, [f64; 3]>>,
}

impl Movement {
    pub fn add(&mut self, old: &Record, new: &Record) {
        let before: HashMap<_, _> =
            metric_values(old).map(|(label, _, _, value)| (label, value)).collect();
        for (label, metric, variant, value) in metric_values(new) {
            let Some(&former) = before.get(&label) else { continue };
            self.all += 1;
            self.moved += usize::from(former != value);
            let [old, new] = [former, value].map(|text| text.parse().unwrap_or(f64::NAN));
            if (old - new).abs() > self.largest.0 {
                self.largest = ((old - new).abs(), label);
            }
            if (old + new).is_finite() {
                let sums = self.sums.entry(metric).or_default().entry(variant.into()).or_default();
                *sums = [sums[0] + 1.0, sums[1] + old, sums[2] + new];
            }
        }
    }
}

/// From the highest mean down, such as `a > b = c`.
fn order(variants: &BTreeMap<String, [f64; 3]>, run: usize) -> String {
    let mut means: Vec<_> =
        variants.iter().map(|(name, sums)| (name, sums[run] / sums[0])).collect();
    means.sort_by(|a, b| b.1.total_cmp(&a.1));
    let later = means
        .windows(2)
        .map(|pair| format!(" {} {}", if pair[0].1 == pair[1].1 { '=' } else { '>' }, pair[1].0));
    means[0].0.clone() + &later.collect::<String>()
}

impl fmt::Display for Movement {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self { all, moved, largest: (largest, label), sums } = self;
        match (all, moved) {
            (0, _) => return Ok(()),
            (_, 0) => return writeln!(out, "no metric moved, and so no rank"),
            _ if label.is_empty() => writeln!(out, "{moved} of {all} metric values moved")?,
            _ => writeln!(
                out,
                "{moved} of {all} metric values moved, by at most {} ({label})",
                number(*largest)
            )?,
        }
        let change = |(metric, variants): (&String, _)| {
            let [old, new] = [1, 2].map(|run| order(variants, run));
            (old != new).then(|| format!("{metric} ({old} is now {new})"))
        };
        let changes: Vec<String> = sums.iter().filter_map(change).collect();
        if !changes.is_empty() {
            writeln!(out, "the variants' ranks moved on {}", some_of(&changes, 5))?;
        } else if sums.values().any(|variants| variants.len() > 1) {
            writeln!(out, "no rank moved")?;
        }
        Ok(())
    }
}
