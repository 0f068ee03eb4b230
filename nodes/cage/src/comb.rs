//! The best row of teeth that are spaced like vertebrae.

use crate::line::best;

/// In mm: from a child's upper vertebrae to a tall adult's lumbar ones.
const PITCHES: std::ops::RangeInclusive<usize> = 11..=42;
/// The cost of a squared mm of change in pitch from level to level.
const STIFFNESS: f64 = 0.07;
/// The most that the pitch changes, in mm.
const GREATEST_CHANGE: usize = 6;
/// In mm. A smaller pitch is a child's, or takes processes for ribs; and the cost of a squared mm less.
const SMALL_PITCH: (usize, f64) = (18, 0.15);

/// Each tooth's place among `steps` mm and the pitch before it, in order. `worth` takes the same two.
pub(crate) fn best_fit(steps: usize, worth: impl Fn(usize, usize) -> f64) -> Vec<(usize, usize)> {
    let states = || (0..steps).flat_map(|step| PITCHES.map(move |pitch| (step, pitch)));
    // By the last tooth: the best total, and the pitch of the tooth before.
    let mut totals = vec![vec![(f64::NEG_INFINITY, None); PITCHES.end() + 1]; steps];
    for (step, pitch) in states() {
        let from = |before: usize| {
            let change = before.abs_diff(pitch);
            let total: f64 = totals[step.checked_sub(pitch)?][before].0;
            (change <= GREATEST_CHANGE)
                .then(|| (total - STIFFNESS * change.pow(2) as f64, Some(before)))
        };
        let (before, way) = best(PITCHES.filter_map(from), |way| way.0)
            .filter(|way| way.0 > 0.0)
            .unwrap_or((0.0, None));
        let smallness = SMALL_PITCH.1 * SMALL_PITCH.0.saturating_sub(pitch).pow(2) as f64;
        totals[step][pitch] = (before + worth(step, pitch) - smallness, way);
    }
    let last = best(states(), |&(step, pitch)| totals[step][pitch].0);
    let earlier =
        |&(step, pitch): &(usize, usize)| Some((step.checked_sub(pitch)?, totals[step][pitch].1?));
    let mut teeth: Vec<_> = std::iter::successors(last, earlier).collect();
    teeth.reverse();
    teeth
}
