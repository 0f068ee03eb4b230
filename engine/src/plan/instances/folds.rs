//! The key `folds`: which cases are held out together.

use super::choice::Choice;
use super::grouping::{self, Column};
use crate::recipe::{Mistake, Shape, Span, Word, Yaml};
use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap, HashSet};
use voxbake_core::did_you_mean;
use voxbake_formats::Sheet;

/// The covariate that holds each case's fold.
pub(in crate::plan) const FOLD: &str = "fold";
const EXAMPLE: &str = "write `folds: 5`, `folds: {count: 5, keep: patient}` or `folds: site`";

pub(super) struct Folds {
    /// Without it, each value of the covariate is one fold.
    count: Option<usize>,
    /// Cases that share its value are in the same fold.
    pub covariate: Option<Word>,
    span: Span,
}

impl Folds {
    pub fn parse(written: &Yaml) -> Result<Self, Mistake> {
        let (mut count, mut covariate) = (None, None);
        match &written.shape {
            Shape::Map(entries) => {
                for entry in entries.iter() {
                    match &*entry.key.text {
                        "count" => count = Some(&entry.value),
                        "keep" => covariate = Some(entry.value.word("a covariate")?),
                        key => {
                            let message = format!("unknown key `{key}` in `folds`");
                            return Err(Mistake::new(
                                &entry.key.span,
                                message,
                                did_you_mean(key, ["count", "keep"]),
                            ));
                        }
                    }
                }
                count.ok_or_else(|| {
                    Mistake::new(&written.span, "`folds` needs a `count`", EXAMPLE)
                })?;
            }
            Shape::Scalar(text, _) if text.parse::<f64>().is_err() => {
                covariate = Some(written.word("a covariate")?)
            }
            _ => count = Some(written),
        }
        let number = |count: &Yaml| {
            count.text().and_then(|text| text.parse().ok()).filter(|&count| count >= 2).ok_or_else(
                || {
                    let message = format!(
                        "the number of folds must be a whole number from 2, not {}",
                        count.brief()
                    );
                    Mistake::new(&count.span, message, EXAMPLE)
                },
            )
        };
        Ok(Self { count: count.map(number).transpose()?, covariate, span: written.span.clone() })
    }

    /// Adds the covariate [`FOLD`] to `columns`, unless it is the one that gives the folds.
    pub fn deal(&self, cases: &[&Choice], columns: &mut Vec<Column>) -> Result<(), Mistake> {
        let ids: Vec<String> = cases.iter().map(|case| case.id().into()).collect();
        let units = match &self.covariate {
            Some(name) => grouping::of_every_case(name, columns, cases)?,
            None => ids.clone(),
        };
        let distinct = HashSet::<&String>::from_iter(&units).len();
        let least = self.count.unwrap_or(2);
        if distinct < least {
            let what = self
                .covariate
                .as_ref()
                .map_or("cases".into(), |name| format!("values of `{name}`"));
            let message = format!("{least} folds need as many {what}, and there are {distinct}");
            return Err(Mistake::new(&self.span, message, "add cases, or use fewer folds"));
        }
        if columns.iter().any(|(name, _)| Sheet::key(name) == FOLD) {
            let is_itself =
                self.covariate.as_ref().is_some_and(|name| Sheet::key(&name.text) == FOLD);
            if is_itself && self.count.is_none() {
                return Ok(());
            }
            let hint = "write `folds: fold` to use it, or rename the column";
            return Err(Mistake::new(
                &self.span,
                "the cases already have a covariate `fold`",
                hint,
            ));
        }
        let folds = self.count.map_or_else(|| units.clone(), |count| dealt(&units, count));
        columns.push((FOLD.into(), ids.into_iter().zip(folds).collect()));
        Ok(())
    }
}

/// Each case's fold, from 1. The largest units go first, each to the smallest fold. Equal ones go
/// by the hash of their names, so that neither the table's order nor a pattern in the ids counts.
fn dealt(units: &[String], count: usize) -> Vec<String> {
    let mut sizes = BTreeMap::<&str, usize>::new();
    units.iter().for_each(|unit| *sizes.entry(unit).or_default() += 1);
    let mut order: Vec<_> = sizes.into_iter().collect();
    order.sort_by_cached_key(|&(unit, size)| {
        (Reverse(size), *blake3::hash(unit.as_bytes()).as_bytes())
    });
    let (mut filled, mut folds) = (vec![0; count], HashMap::new());
    for (unit, size) in order {
        let smallest = (0..count).min_by_key(|&fold| filled[fold]).expect("there are folds");
        filled[smallest] += size;
        folds.insert(unit, smallest + 1);
    }
    units.iter().map(|unit| folds[&**unit].to_string()).collect()
}
