//! The ways in which several raters voted, which are far fewer than voxels.

use crate::label_runs::{LabelRuns, Run};
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::mem::take;
use voxbake_core::set_bits;

const RECENT_BITS: u32 = 8;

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
        let (mut slice, mut votes) = (Self::default(), vec![0; raters.len()]);
        let mut changes = Changes::new(raters[0].grid.size()[0], raters.len());
        let mut recent = vec![(Vec::new(), 0); 1 << RECENT_BITS];
        for row in rows {
            for (n, rater) in raters.iter().enumerate() {
                for run in &rater.runs[rater.in_row(row)] {
                    changes.note(run.start, n, run.label);
                    changes.note(run.end, n, run.label);
                }
            }
            let (before, mut open) = (slice.runs.len(), None);
            changes.replay(&mut votes, |column, votes| {
                if let Some((start, label)) = open {
                    slice.runs.push(Run { start, end: column, label });
                }
                let any = votes.iter().fold(0, |any, vote| any | vote);
                open = (any != 0).then(|| (column, slice.number(votes, &mut recent)));
            });
            slice.counts.push(slice.runs.len() - before);
        }
        slice
    }

    /// `recent` holds patterns and their numbers by their hash, which spares most searches.
    fn number(&mut self, votes: &[u32], recent: &mut [(Vec<u32>, u32)]) -> u32 {
        let hash = votes.iter().fold(0u32, |hash, vote| (hash ^ vote).wrapping_mul(0x9E37_79B1));
        let (held, number) = &mut recent[(hash >> (32 - RECENT_BITS)) as usize];
        if !held.iter().eq(votes) {
            let next = self.patterns.len() as u32;
            votes.clone_into(held);
            *number = *self.patterns.entry(votes.into()).or_insert(next);
        }
        *number
    }
}

/// Where along a row the raters change their minds.
struct Changes {
    /// A bit for each column at which any does.
    columns: Vec<u64>,
    /// By column and rater: the bits of its vote that flip.
    flips: Vec<u32>,
    raters: usize,
}

impl Changes {
    fn new(len: usize, raters: usize) -> Self {
        Self { columns: vec![0; len / 64 + 1], flips: vec![0; (len + 1) * raters], raters }
    }

    /// A rater starts or stops giving `label`.
    fn note(&mut self, column: u32, rater: usize, label: u32) {
        self.columns[column as usize / 64] |= 1 << (column % 64);
        self.flips[column as usize * self.raters + rater] ^= label;
    }

    /// Visits each column with the `votes` from there on, and forgets them.
    fn replay(&mut self, votes: &mut [u32], mut visit: impl FnMut(u32, &[u32])) {
        for (word, columns) in self.columns.iter_mut().enumerate() {
            for column in set_bits(take(columns)).map(|bit| word * 64 + bit) {
                let flips = &mut self.flips[column * self.raters..];
                votes.iter_mut().zip(flips).for_each(|(vote, flip)| *vote ^= take(flip));
                visit(column as u32, votes);
            }
        }
    }
}
