//! The ways in which several raters voted, which are far fewer than voxels.

use crate::label_runs::{LabelRuns, Run};
use rayon::prelude::*;
use std::collections::BTreeMap;

/// The runs in which no rater changes its mind, labelled by their pattern of votes; and those
/// patterns with their voxel counts. The first is the one of all zeros.
pub(crate) fn merged(raters: &[LabelRuns]) -> (LabelRuns, Vec<(Vec<u32>, u64)>) {
    let grid = raters[0].grid;
    let [_, ny, nz] = grid.size();
    let slices: Vec<Slice> =
        (0..nz).into_par_iter().map(|k| Slice::of(raters, k * ny..(k + 1) * ny)).collect();
    let mut numbers: BTreeMap<Vec<u32>, u32> = slices
        .iter()
        .flat_map(|slice| slice.patterns.keys().cloned())
        .chain([vec![0; raters.len()]])
        .map(|votes| (votes, 0))
        .collect();
    numbers.values_mut().zip(0..).for_each(|(number, n)| *number = n);
    let renumbered = |slice: Slice| {
        let mut new = vec![0; slice.patterns.len()];
        slice.patterns.iter().for_each(|(votes, &own)| new[own as usize] = numbers[votes]);
        (
            slice.counts,
            slice
                .runs
                .into_iter()
                .map(|run| Run { label: new[run.label as usize], ..run })
                .collect(),
        )
    };
    let all = LabelRuns::joined(grid, slices.into_par_iter().map(renumbered).collect());
    let patterns: Vec<Vec<u32>> = numbers.into_keys().collect();
    let mut counts = vec![0; patterns.len()];
    all.runs.iter().for_each(|run| counts[run.label as usize] += u64::from(run.end - run.start));
    counts[0] = all.grid.voxel_count() as u64 - counts.iter().sum::<u64>();
    (all, patterns.into_iter().zip(counts).collect())
}

/// One slice's part of that, with patterns numbered as it met them.
#[derive(Default)]
struct Slice {
    counts: Vec<usize>,
    runs: Vec<Run>,
    patterns: BTreeMap<Vec<u32>, u32>,
}

impl Slice {
    fn of(raters: &[LabelRuns], rows: std::ops::Range<usize>) -> Self {
        let (mut slice, mut votes, mut changes) =
            (Self::default(), vec![0; raters.len()], Vec::new());
        for row in rows {
            changes.clear();
            for (n, rater) in raters.iter().enumerate() {
                changes.extend(
                    rater.runs[rater.in_row(row)]
                        .iter()
                        .flat_map(|run| [(run.start, n, run.label), (run.end, n, 0)]),
                );
            }
            changes.sort_by_key(|change| change.0);
            let before = slice.runs.len();
            for (n, &(start, rater, vote)) in changes.iter().enumerate() {
                votes[rater] = vote;
                if let Some(&(end, ..)) = changes
                    .get(n + 1)
                    .filter(|next| next.0 > start && votes.iter().any(|&vote| vote != 0))
                {
                    let next = slice.patterns.len() as u32;
                    let label =
                        slice.patterns.get(&votes).copied().unwrap_or_else(|| {
                            *slice.patterns.entry(votes.clone()).or_insert(next)
                        });
                    slice.runs.push(Run { start, end, label });
                }
            }
            slice.counts.push(slice.runs.len() - before);
        }
        slice
    }
}
