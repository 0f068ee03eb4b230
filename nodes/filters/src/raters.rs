//! The segmentations in a vote, read some at a time.

use crate::label_runs::{LabelRuns, Run};

use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};
use voxbake_core::node::Item;
use voxbake_core::{Context, Grid, Result, Volume, bail};

/// How many raters' runs are in memory while they are counted.
const BATCH: usize = 8;

pub(crate) enum Raters<'a> {
    Held(&'a [&'a Volume]),
    InTurn(&'a [Item]),
}

/// How many raters gave each label. Those that it lacks gave 0.
pub(crate) type Tally = Vec<(u32, u32)>;

/// For each label that a row has: how many raters gave it, by column.
type RowCounts = BTreeMap<u32, Vec<u32>>;

/// Each with the number of voxels that have it.
type Tallies = Vec<(Tally, u64)>;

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

    /// The runs in which the tally stays the same, labelled by its number; and each tally with its count of voxels.
    /// The first is the empty one. Also says whether masks of different values were all set to 1.
    pub fn tallied(&self, cx: &Context) -> Result<(LabelRuns, Tallies, bool)> {
        let (mut grid, mut rows, mut values) = (None, Vec::<RowCounts>::new(), MaskValues::new());
        self.for_batches(cx, &mut |_, batch| {
            values.note(&batch);
            let [nx, ny, nz] = grid.get_or_insert(batch[0].grid).size();
            rows.resize(ny * nz, RowCounts::new());
            rows.par_iter_mut().enumerate().with_min_len(64).for_each(|(row, counts)| {
                for Run { start, end, label } in
                    batch.iter().flat_map(|rater| &rater.runs[rater.in_row(row)])
                {
                    let counts = counts.entry(*label).or_insert_with(|| vec![0; nx]);
                    counts[*start as usize..*end as usize].iter_mut().for_each(|count| *count += 1);
                }
            });
        })?;
        let (grid, are_masks) = (grid.expect("there was a batch"), values.differ(cx));
        let (mut numbers, mut tallies) =
            (BTreeMap::new(), vec![(Tally::new(), grid.voxel_count() as u64)]);
        let (mut counts, mut runs) = (Vec::new(), Vec::<Run>::new());
        for row in rows {
            let before = runs.len();
            for column in (0..grid.size()[0] as u32).filter(|_| !row.is_empty()) {
                let given = row
                    .iter()
                    .map(|(&label, counts)| (label, counts[column as usize]))
                    .filter(|own| own.1 > 0);
                let tally: Tally = if are_masks {
                    given.map(|own| (1, own.1)).reduce(|a, b| (1, a.1 + b.1)).into_iter().collect()
                } else {
                    given.collect()
                };
                if tally.is_empty() {
                    continue;
                }
                let label = *numbers.entry(tally).or_insert_with_key(|tally| {
                    tallies.push((tally.clone(), 0));
                    tallies.len() as u32 - 1
                });
                tallies[label as usize].1 += 1;
                tallies[0].1 -= 1;
                match runs[before..]
                    .last_mut()
                    .filter(|last| last.end == column && last.label == label)
                {
                    Some(last) => last.end += 1,
                    None => runs.push(Run { start: column, end: column + 1, label }),
                }
            }
            counts.push(runs.len() - before);
        }
        Ok((LabelRuns::joined(grid, vec![(counts, runs)]), tallies, are_masks))
    }
}

pub(crate) fn as_masks(raters: &mut [LabelRuns]) {
    raters.iter_mut().flat_map(|rater| &mut rater.runs).for_each(|run| run.label = 1);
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
