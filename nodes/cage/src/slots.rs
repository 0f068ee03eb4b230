//! Gives each numbered rib its trace, and settles where it ends.

use crate::levels::Level;
use crate::line::best;
use crate::neighbours;
use crate::numbering::{LENGTHS, Numbering, PAIRS};
use crate::spine::{SIDES, Spine};
use crate::trace::Trace;
use voxbake_core::statistics::quantile;

/// Ribs from this one on are short and far apart.
const FIRST_FLOATING: usize = 10;

/// One side's ribs by their numbers, with an empty place before the first and after the last.
pub(crate) type Slots = [Option<Trace>; PAIRS as usize + 2];

pub(crate) fn fill(
    levels: &[Level],
    numbering: &Numbering,
    traces: &[Trace],
    side: usize,
    spine: &Spine,
) -> Slots {
    let mut slots = [None; _];
    for (level, number) in levels.iter().zip(numbering.first..) {
        if (1..=PAIRS).contains(&number) {
            slots[number as usize] = level.traces[side].map(|n| &traces[n]);
        }
    }
    // A rib that has no head, or only a stump there, is known by lying beside its neighbour.
    let last = PAIRS as usize;
    let upwards = (1..last).rev().map(|number| (number, number + 1, 1.0));
    for (number, known, upwards) in upwards.chain((2..=last).map(|n| (n, n - 1, -1.0))) {
        let Some(neighbour) = slots[known] else { continue };
        let least = slots[number].map_or(0.0, |stump| 2.0 * stump.length());
        let is_free = |trace: &&Trace| {
            !slots.iter().flatten().any(|taken: &&Trace| std::ptr::eq(*taken, *trace))
                && trace.length() > least
                // The cage narrows to the top, unlike a collar bone.
                && (number > 2 || upwards < 0.0 || trace.width < neighbour.width)
                && (trace.is_clear() || number == 1)
                && (!trace.has_head || trace.is_cut[0])
                && (trace.is_cut[0] || trace.length() > neighbour.length() / 3.0)
        };
        let spaced = |trace| {
            Some((
                trace,
                neighbours::spacing(
                    neighbour,
                    trace,
                    spine,
                    SIDES[side].1,
                    upwards,
                    known >= FIRST_FLOATING,
                )?,
            ))
        };
        let next = best(traces.iter().filter(is_free).filter_map(spaced), |(trace, distance)| {
            trace.length().sqrt() - distance / 3.0
        });
        slots[number] = next.map(|next| next.0).or(slots[number]);
    }
    slots.map(Option::<&Trace>::cloned)
}

/// Ends each rib where those within three levels, on both sides, suggest.
pub(crate) fn settle_ends(slots: &mut [Slots; 2]) {
    let mut sizes = Vec::new();
    for (n, trace) in slots.iter().flat_map(|side| side.iter().enumerate()) {
        let whole = trace.as_ref().filter(|trace| trace.has_head && !trace.is_cut[1]);
        // The first and the last two vary too much to speak for others.
        sizes.extend(
            whole.filter(|_| (2..=10).contains(&n)).map(|t| (n, t.length() / LENGTHS[n - 1].0)),
        );
    }
    for (n, trace) in slots.iter_mut().flat_map(|side| side.iter_mut().enumerate().take(11)) {
        let near = sizes.iter().filter(|size| size.0.abs_diff(n) <= 3).map(|size| size.1);
        if let Some(trace) = trace.as_mut().filter(|t| t.has_head && near.clone().count() > 2) {
            trace.end_near(quantile(near, 0.4) * LENGTHS[n - 1].0);
        }
    }
}
