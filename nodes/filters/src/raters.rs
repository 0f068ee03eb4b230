//! The segmentations in a vote, read some at a time.

use crate::label_runs::{LabelRuns, Run};
use crate::patterns::merged;
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};
use voxbake_core::node::Item;
use voxbake_core::{Context, Grid, Result, Volume, bail};

/// How many raters' runs are in memory while they are counted.
const BATCH: usize = 32;

pub(crate) enum Raters<'a> {
    Held(&'a [&'a Volume]),
    InTurn(&'a [Item]),
}

/// How many raters gave each label. Those that it lacks gave 0.
pub(crate) type Tally = Vec<(u32, u32)>;

/// The nonzero values of the raters so far, for as long as each has only one.
struct MaskValues(Option<BTreeSet<u32>>);

impl Raters<'_> {
    pub fn len(&self) -> usize {
        match self {
            Self::Held(volumes) => volumes.len(),
            Self::InTurn(items) => items.len(),
        }
    }

    /// With masks of different values all set to 1.
    pub fn all(&self, cx: &Context) -> Result<Vec<LabelRuns>> {
        let (mut all, mut values) = (Vec::new(), MaskValues::new());
        self.for_batches(cx, &mut |_, batch| all.extend(batch))?;
        values.note(&all);
        if values.differ(cx) {
            as_masks(&mut all);
        }
        Ok(all)
    }

    /// `work` also gets the number of raters before the batch.
    pub fn for_batches(
        &self,
        cx: &Context,
        work: &mut dyn FnMut(usize, Vec<LabelRuns>),
    ) -> Result<()> {
        if self.len() < 2 {
            bail!("a vote needs two volumes or more"; "list them, as in `volumes: [a, b, c]`");
        }
        let read = |n: usize, volume: &Volume, grid: &Grid| {
            voxbake_image::check_grids_match(
                grid,
                volume.grid(),
                &format!("volumes: number {}", n + 1),
            )?;
            LabelRuns::of(volume, &format!("volume {}", n + 1))
        };
        match self {
            Self::Held(volumes) => {
                // All are read before any fault is named, so that it is always the first.
                let all: Vec<_> = volumes
                    .par_iter()
                    .enumerate()
                    .map(|(n, own)| read(n, own, volumes[0].grid()))
                    .collect();
                work(0, all.into_iter().collect::<Result<_>>()?);
            }
            Self::InTurn(items) => {
                let mut grid = None;
                for (before, batch) in (0..).step_by(BATCH).zip(items.chunks(BATCH)) {
                    let own = |(n, item): (usize, &Item)| {
                        item.with(|own: &Volume| read(n, own, grid.get_or_insert(*own.grid())))
                    };
                    work(before, (before..).zip(batch).map(own).collect::<Result<_>>()?);
                    cx.check_cancelled()?;
                }
            }
        }
        Ok(())
    }

    /// As [`merged`] gives, with a tally for each pattern, so that memory does not grow with the raters.
    /// Also says whether masks of different values were all set to 1.
    pub fn tallied(&self, cx: &Context) -> Result<(LabelRuns, Vec<(Tally, u64)>, bool)> {
        let (mut runs, mut tallies, mut values) =
            (None, vec![(Tally::new(), 0)], MaskValues::new());
        self.for_batches(cx, &mut |_, mut batch| {
            values.note(&batch);
            // What is counted so far goes in as one more rater, whose vote is a tally's number.
            let count = batch.len();
            batch.extend(runs.take());
            let (mut all, patterns) = merged(&batch);
            let tally = |votes: &[u32]| {
                let earlier = &tallies[votes.get(count).map_or(0, |&number| number as usize)].0;
                summed(
                    earlier.iter().copied().chain(votes[..count].iter().map(|&label| (label, 1))),
                )
            };
            // Patterns with the same tally become one, which keeps their number from growing.
            let (mut numbers, mut merged) = (BTreeMap::new(), Vec::new());
            let number = |(votes, voxels): &(Vec<u32>, u64)| {
                let number = *numbers.entry(tally(votes)).or_insert_with_key(|tally| {
                    merged.push((tally.clone(), 0));
                    merged.len() - 1
                });
                merged[number].1 += voxels;
                number as u32
            };
            let numbers: Vec<u32> = patterns.iter().map(number).collect();
            all.runs.iter_mut().for_each(|Run { label, .. }| *label = numbers[*label as usize]);
            (runs, tallies) = (Some(all), merged);
        })?;
        let are_masks = values.differ(cx);
        for (tally, _) in tallies.iter_mut().filter(|_| are_masks) {
            *tally = summed(tally.iter().map(|&(_, count)| (1, count)));
        }
        Ok((runs.expect("there was a batch"), tallies, are_masks))
    }
}

pub(crate) fn as_masks(raters: &mut [LabelRuns]) {
    raters.iter_mut().flat_map(|rater| &mut rater.runs).for_each(|run| run.label = 1);
}

fn summed(counts: impl Iterator<Item = (u32, u32)>) -> Tally {
    let mut tally = Tally::new();
    for (label, count) in counts.filter(|(label, _)| *label != 0) {
        match tally.binary_search_by_key(&label, |own| own.0) {
            Ok(at) => tally[at].1 += count,
            Err(at) => tally.insert(at, (label, count)),
        }
    }
    tally
}

impl MaskValues {
    fn new() -> Self {
        Self(Some(BTreeSet::new()))
    }

    fn note(&mut self, raters: &[LabelRuns]) {
        let is_mask =
            |rater: &LabelRuns| rater.runs.iter().all(|run| run.label == rater.runs[0].label);
        self.0.take_if(|_| !raters.iter().all(is_mask));
        self.0.iter_mut().for_each(|values| {
            values.extend(raters.iter().filter_map(|rater| Some(rater.runs.first()?.label)))
        });
    }

    /// Warns if they do.
    fn differ(&self, cx: &Context) -> bool {
        let differing = self.0.as_ref().filter(|values| values.len() > 1);
        differing
            .inspect(|values| {
                cx.warn(format!(
                    "the masks have different values, {values:?}, which all count as 1"
                ))
            })
            .is_some()
    }
}
