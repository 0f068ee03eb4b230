//! A coarse search for every frame's depth and shift, which needs no first guess.
//!
//! Every column of every frame is compared with every column of the other sweep, once. Then the
//! sweeps take turns: with one held still, the other's best places in order are found exactly by
//! dynamic programming. That is done from the likeliest few spans of the two sweeps.

use crate::crossed::mismatches::{Mismatches, Place, SHIFT, offset};
use rayon::prelude::*;
use voxbake_core::kernels::plane::Plane;

/// Each end of a sweep is tried at this many insets. The time grows with the fourth power.
const INSETS: usize = 8;
/// One inset, as a share of the other sweep's columns, so that an end lies within the outer 35%.
const INSET: f64 = 0.05;
/// The share of its mismatch that a span pays for each inset: where the object is the same all
/// along, the widest is the best guess.
const INSET_COST: f32 = 0.01;
/// Spans that are refined. More escape more false fits, and take longer.
const STARTS: usize = 6;
/// Spans that differ by no more than this many insets in all count as the same start.
const SAME_START: usize = 2;
/// Turns that the two sweeps take in all. More give them longer to settle.
const ROUNDS: usize = 10;
/// In this many first turns, one for each sweep, a line takes its best offset of the rows, since
/// the other sweep's shifts are not known yet.
const FREE_ROUNDS: usize = 2;
/// What a usual mismatch on one line weighs against the priors.
const LINE_WEIGHT: f32 = 5.0;
/// In the values' unit. Keeps that weight finite when the sweeps agree exactly.
const LEAST_MISMATCH: f32 = 1e-9;
/// The cost of each squared coarse pixel of shift, so that a frame moves only for a better match.
const SHIFT_COST: f32 = 0.25;
/// The least mean step, in coarse pixels, so that frames that have bunched up can spread again.
const LEAST_STEP: f32 = 0.5;
/// Added to a step's deviation, in coarse pixels, since depths are rounded to whole ones.
const ROUNDING: f32 = 0.3;

/// The insets of the first sweep's start and end, then of the second's.
#[derive(Clone, Copy)]
struct Spans([usize; 4]);

pub(crate) fn search(planes: &[Vec<Plane>; 2], unevenness: f64) -> [Vec<Place>; 2] {
    let mismatches = Mismatches::new(planes);
    let refined = |spans: &Spans| {
        let mut places = spans.places(&mismatches);
        for round in 0..ROUNDS {
            let (side, any_offset) = ((round + 1) % 2, round < FREE_ROUNDS);
            places[side] =
                Turn::new(&mismatches, &places, side, any_offset).best_order(unevenness as f32);
        }
        (mismatches.mean(&places, false) * spans.narrowing().sqrt(), places)
    };
    let found: Vec<_> = starts(&mismatches).par_iter().map(refined).collect();
    found.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).expect("there are starts").1
}

/// The likeliest spans that differ from each other.
fn starts(mismatches: &Mismatches) -> Vec<Spans> {
    let judged = |number: usize| {
        let spans = Spans([0, 1, 2, 3].map(|digit| number / INSETS.pow(digit) % INSETS));
        (mismatches.mean(&spans.places(mismatches), true) * spans.narrowing(), spans)
    };
    let mut all: Vec<(f32, Spans)> = (0..INSETS.pow(4)).into_par_iter().map(judged).collect();
    all.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut starts = Vec::<Spans>::new();
    for (_, spans) in all {
        if starts.len() < STARTS && starts.iter().all(|other| spans.distance(other) > SAME_START) {
            starts.push(spans);
        }
    }
    starts
}

impl Spans {
    /// Unshifted frames at even steps.
    fn places(&self, mismatches: &Mismatches) -> [Vec<Place>; 2] {
        [0, 1].map(|side| {
            let count = mismatches.counts[side];
            let (last, steps) = (mismatches.widths[1 - side] as f64 - 1.0, count as f64 - 1.0);
            let first = self.0[2 * side] as f64 * INSET;
            let end = 1.0 - self.0[2 * side + 1] as f64 * INSET;
            let depth = |n: usize| (last * (first + (end - first) * n as f64 / steps)).round();
            (0..count).map(|n| Place { depth: depth(n) as isize, across: 0, down: 0 }).collect()
        })
    }

    /// The factor on their mismatch.
    fn narrowing(&self) -> f32 {
        1.0 + INSET_COST * self.0.iter().sum::<usize>() as f32
    }

    fn distance(&self, other: &Self) -> usize {
        self.0.iter().zip(other.0).map(|(own, other)| own.abs_diff(other)).sum()
    }
}

/// One sweep's move, while the other is held still.
struct Turn<'a> {
    mismatches: &'a Mismatches,
    places: &'a [Vec<Place>; 2],
    side: usize,
    any_offset: bool,
    /// The cost of a unit of mismatch.
    weight: f32,
}

/// The cheapest way to put a frame at one depth, with all the frames before it.
#[derive(Clone, Copy)]
struct Way {
    cost: f32,
    place: Place,
    /// The depth of the frame before.
    from: usize,
}

impl<'a> Turn<'a> {
    fn new(
        mismatches: &'a Mismatches,
        places: &'a [Vec<Place>; 2],
        side: usize,
        any_offset: bool,
    ) -> Self {
        let weight = LINE_WEIGHT / (mismatches.mean(places, any_offset) + LEAST_MISMATCH);
        Self { mismatches, places, side, any_offset, weight }
    }

    /// The cheapest places whose depths never go back.
    fn best_order(&self, unevenness: f32) -> Vec<Place> {
        let (own, depths) = (&self.places[self.side], self.mismatches.widths[1 - self.side]);
        let last = own.len() - 1;
        let step = ((own[last].depth - own[0].depth) as f32 / last as f32).max(LEAST_STEP);
        let irregular = |from: usize, to: usize| {
            0.5 * (((to - from) as f32 - step) / (unevenness * step + ROUNDING)).powi(2)
        };
        // By frame, then depth.
        let mut ways = Vec::<Vec<Way>>::new();
        for frame in 0..=last {
            let extend = |depth: usize| {
                let before = ways.last().into_iter().flat_map(|earlier| {
                    (0..=depth).map(move |from| (earlier[from].cost + irregular(from, depth), from))
                });
                let (so_far, from) = before.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
                let (cost, place) = self.best_at(frame, depth);
                Way { cost: so_far + cost, place, from }
            };
            ways.push((0..depths).map(extend).collect());
        }
        let total = |depth: usize| ways[last][depth].cost;
        let mut depth = (0..depths).min_by(|&a, &b| total(a).total_cmp(&total(b))).unwrap_or(0);
        let mut found = own.clone();
        for (place, ways) in found.iter_mut().zip(&ways).rev() {
            (*place, depth) = (ways[depth].place, ways[depth].from);
        }
        found
    }

    /// The cheapest shift of a frame at one depth, after its cost.
    fn best_at(&self, frame: usize, depth: usize) -> (f32, Place) {
        let Self { mismatches, places, side, any_offset, weight } = *self;
        let mut best = (f32::INFINITY, places[side][frame]);
        for across in -SHIFT..=SHIFT {
            let mut sums = [0.0; 2 * SHIFT as usize + 1];
            let own = |down: isize| Place { depth: depth as isize, across, down };
            for (number, &other) in places[1 - side].iter().enumerate() {
                let line =
                    mismatches.line(ordered(side, frame, number), ordered(side, own(0), other));
                for (down, sum) in (-SHIFT..).zip(&mut sums) {
                    *sum += line[offset(ordered(side, own(down), other), any_offset)];
                }
            }
            for (down, sum) in (-SHIFT..).zip(sums) {
                let cost = weight * sum + SHIFT_COST * (across * across + down * down) as f32;
                if cost < best.0 {
                    best = (cost, own(down));
                }
            }
        }
        best
    }
}

/// The transversal sweep's first.
#[inline]
fn ordered<T>(side: usize, own: T, other: T) -> [T; 2] {
    if side == 0 { [own, other] } else { [other, own] }
}
