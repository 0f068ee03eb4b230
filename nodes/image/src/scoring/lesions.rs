//! Two masks' connected pieces, matched one to one.

use super::pair::Pair;
use crate::runs::Components;
use std::collections::BTreeMap;
use voxbake_core::params::Connectivity;
use voxbake_core::{Context, Result};

pub(crate) struct Lesions {
    /// Pieces in both masks together.
    pieces: usize,
    /// For each piece of the volume: the reference's that it meets, with their intersection over union.
    overlaps: Vec<Vec<(usize, f64)>>,
}

impl Lesions {
    pub fn of(pair: &Pair, cx: &Context) -> Result<Self> {
        let pieces = |side: usize| Components::of(&pair.masks[side], Connectivity::Corners, cx);
        let (a, b, [_, ny, nz]) = (pieces(0)?, pieces(1)?, pair.masks[0].size());
        let mut shared = BTreeMap::<[usize; 2], f64>::new();
        for (j, k) in (0..nz).flat_map(|k| (0..ny).map(move |j| (j, k))) {
            let (mut ours, mut theirs) = (a.runs.in_row(j, k), b.runs.in_row(j, k));
            while !ours.is_empty() && !theirs.is_empty() {
                let (own, other) = (a.runs.columns(ours.start), b.runs.columns(theirs.start));
                let both = own.start.max(other.start)..own.end.min(other.end);
                if !both.is_empty() {
                    *shared.entry([a.of_run(ours.start), b.of_run(theirs.start)]).or_default() +=
                        both.len() as f64;
                }
                ours.start += usize::from(own.end <= other.end);
                theirs.start += usize::from(other.end <= own.end);
            }
        }
        let mut overlaps = vec![Vec::new(); a.sizes.len()];
        for ([own, other], both) in shared {
            overlaps[own].push((other, both / ((a.sizes[own] + b.sizes[other]) as f64 - both)));
        }
        Ok(Self { pieces: a.sizes.len() + b.sizes.len(), overlaps })
    }

    /// Of the pairs that overlap by more than `least`, those are matched whose overlaps have the greatest sum.
    pub fn f1(&self, least: f64) -> f64 {
        let enough =
            |row: &Vec<(usize, f64)>| row.iter().copied().filter(|own| own.1 > least).collect();
        let rows: Vec<_> = self.overlaps.iter().map(enough).collect();
        self.per_piece(super::assignment::best(&rows, self.pieces - rows.len()).len() as f64)
    }

    /// Kirillov et al. 2019, equation 1. No piece overlaps two others by more than half.
    pub fn panoptic_quality(&self) -> f64 {
        let mut matches: Vec<f64> =
            self.overlaps.iter().flatten().map(|own| own.1).filter(|&own| own > 0.5).collect();
        matches.sort_by(|a, b| b.total_cmp(a));
        self.per_piece(matches.iter().sum())
    }

    fn per_piece(&self, of_matches: f64) -> f64 {
        if self.pieces == 0 { 1.0 } else { 2.0 * of_matches / self.pieces as f64 }
    }
}
