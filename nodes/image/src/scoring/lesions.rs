//! Two masks' connected pieces, matched one to one.

use super::pair::Pair;
use crate::runs::Components;
use std::collections::BTreeMap;
use voxbake_core::params::Connectivity;
use voxbake_core::{Context, Result};

pub(crate) struct Lesions {
    /// Pieces in both masks together.
    pieces: usize,
    /// Each match's intersection over union.
    matches: Vec<f64>,
}

impl Lesions {
    /// The pairs that overlap most are matched first.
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
        let overlap = |([own, other], both): ([usize; 2], f64)| {
            (both / (f64::from(a.sizes[own]) + f64::from(b.sizes[other]) - both), own, other)
        };
        let mut candidates: Vec<_> = shared.into_iter().map(overlap).collect();
        candidates.sort_by(|x, y| y.0.total_cmp(&x.0));
        let (mut taken, mut matches) =
            ([&a, &b].map(|side| vec![false; side.sizes.len()]), Vec::new());
        for (overlap, own, other) in candidates {
            if !taken[0][own] && !taken[1][other] {
                (taken[0][own], taken[1][other]) = (true, true);
                matches.push(overlap);
            }
        }
        Ok(Self { pieces: a.sizes.len() + b.sizes.len(), matches })
    }

    /// A match counts if it overlaps by more than `least`.
    pub fn f1(&self, least: f64) -> f64 {
        self.per_piece(self.matches.iter().filter(|&&overlap| overlap > least).count() as f64)
    }

    /// Kirillov et al. 2019, equation 1.
    pub fn panoptic_quality(&self) -> f64 {
        self.per_piece(self.matches.iter().filter(|&&overlap| overlap > 0.5).sum())
    }

    fn per_piece(&self, of_matches: f64) -> f64 {
        if self.pieces == 0 { 1.0 } else { 2.0 * of_matches / self.pieces as f64 }
    }
}
