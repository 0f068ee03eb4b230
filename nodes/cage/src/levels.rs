//! Sorts both sides' ribs into levels along the spine, all at once.
//!
//! The levels are a comb whose teeth are spaced like vertebrae. A pair whose heads differ in height
//! shares a tooth, and a level where nothing was traced keeps its own.

use crate::comb;
use crate::line::best;
use crate::trace::Trace;

/// The cost of a level, which only an empty one does not repay.
const LEVEL: f64 = 2.5;
/// The share of the pitch by which a neck may miss its level.
const TOLERANCE: f64 = 0.48;

pub(crate) struct Level {
    /// The mm along the spine.
    pub height: f64,
    /// Among the left traces, and among the right.
    pub traces: [Option<usize>; 2],
}

/// From the top down.
pub(crate) fn find(sides: &[Vec<Trace>; 2]) -> Vec<Level> {
    let heights = || sides.iter().flatten().filter_map(|trace| trace.height);
    let Some(top) = heights().reduce(f64::max) else { return Vec::new() };
    let steps = (top - heights().fold(top, f64::min)) as usize + 2;
    let claim = |side: usize, step: usize, pitch: usize| {
        let offer = |n: usize| {
            let miss = (sides[side][n].height? - (top - step as f64)) / (TOLERANCE * pitch as f64);
            (miss.abs() < 1.0).then(|| (n, worth(&sides[side][n]) * (1.0 - miss * miss)))
        };
        best((0..sides[side].len()).filter_map(offer), |claim| claim.1)
    };
    let total = |step: usize, pitch: usize| {
        (0..2).filter_map(|side| claim(side, step, pitch)).map(|claim| claim.1).sum::<f64>() - LEVEL
    };
    let mut levels: Vec<Level> = Vec::new();
    for (step, pitch) in comb::best_fit(steps, total) {
        let is_new = |side: usize, n: &usize| levels.iter().all(|l| l.traces[side] != Some(*n));
        let traces = [0, 1]
            .map(|side| claim(side, step, pitch).map(|claim| claim.0).filter(|n| is_new(side, n)));
        levels.push(Level { height: top - step as f64, traces });
    }
    levels
}

/// A stump is worth little, and a whole rib not much more than half of one.
fn worth(trace: &Trace) -> f64 {
    (trace.length().min(150.0).sqrt() - 2.0).max(0.0)
}
