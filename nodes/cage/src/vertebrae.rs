//! Names the bodies between the discs after the ribs that they carry.

use crate::cage::{Traced, UNSURE};
use crate::discs::{self, Axis};
use crate::line::best;
use crate::numbering::PAIRS;
use crate::solution::Solution;
use crate::{checks, vertebra_labels};
use std::ops::Range;
use voxbake_core::statistics::quantile;
use voxbake_core::{Context, Result, Volume, bail};

/// From C3 to L5, where T1 is 1. The first two of the neck have no disc between them.
const NUMBERS: Range<i32> = -4..18;
/// TotalSegmentator's label of vertebra 0, which is C7. Lower ones count down from it.
const LABEL_OF_C7: i32 = 44;
/// In mm. A shorter piece at an end of the spine is left out.
const SHORTEST_PIECE: usize = 10;
/// The share of its height that a vertebra's rib lies below the upper disc, usually.
const NECK_DEPTH: f64 = 0.3;
/// A vertebra's height over that of those near it.
const PLAUSIBLE_HEIGHT: Range<f64> = 0.72..1.35;

/// Each vertebra's axis from its upper disc to its lower, and their labels on the scan's grid.
pub fn find_vertebrae(ct: &Volume, cx: &Context) -> Result<(Vec<Traced>, Volume)> {
    find_vertebrae_to(false, ct, cx)
}

/// The same, which may go on below the lowest place where the spinal canal is found.
#[doc(hidden)]
pub fn find_vertebrae_to(sacrum: bool, ct: &Volume, cx: &Context) -> Result<(Vec<Traced>, Volume)> {
    let cage = Solution::new(ct, cx)?;
    let mut axis = Axis::new(&cage);
    if sacrum {
        axis.run_on(&cage);
    }
    let discs = discs::find(&cage, &axis);
    let last = axis.points.len() - 1;
    let cuts: Vec<usize> = [0].into_iter().chain(discs).chain([last]).collect();
    let mut spans: Vec<Range<usize>> = cuts.windows(2).map(|cut| cut[0]..cut[1]).collect();
    spans.retain(|span| span.len() >= SHORTEST_PIECE);
    let Some((first, agree)) = first_number(&cage, &axis, &spans) else {
        bail!("no vertebra carries a rib, so none can be named"; "give a CT that shows the head of a rib")
    };
    let named = || spans.iter().zip(first..).enumerate().filter(|(_, (_, n))| NUMBERS.contains(n));
    let traced = |(index, (span, number)): (usize, (&Range<usize>, i32))| {
        let near = &spans[index.saturating_sub(2)..spans.len().min(index + 3)];
        let height = span.len() as f64 / quantile(near.iter().map(|span| span.len() as f64), 0.5);
        let is_partial = span.start == 0 || span.end == last;
        let bodies: Vec<_> =
            span.clone().step_by(2).map(|n| (axis.points[n], axis.radii[n])).collect();
        let mut doubts = checks::spine_doubts(&bodies, &cage.evidence);
        let is_plausible =
            height < PLAUSIBLE_HEIGHT.end && (is_partial || height > PLAUSIBLE_HEIGHT.start);
        doubts.extend((!is_plausible).then_some("its height is unlike its neighbours'"));
        doubts.extend((!cage.numbering.is_sure || !agree).then_some(UNSURE));
        Traced {
            name: name(number),
            points: axis.points[span.clone()].to_vec(),
            is_partial,
            doubts,
        }
    };
    let label =
        |number: i32| if NUMBERS.contains(&number) { (LABEL_OF_C7 - number) as u8 } else { 0 };
    let seeds: Vec<_> = spans.iter().cloned().zip((first..).map(label)).collect();
    Ok((named().map(traced).collect(), vertebra_labels::segment(ct, &cage, &axis, &seeds, cx)?))
}

/// The top span's number by the ribs' vote, and whether most of them agree.
fn first_number(cage: &Solution, axis: &Axis, spans: &[Range<usize>]) -> Option<(i32, bool)> {
    let neck =
        |span: &Range<usize>| axis.heights[span.start + (NECK_DEPTH * span.len() as f64) as usize];
    let ribs =
        cage.levels.iter().zip(cage.numbering.first..).filter(|(_, n)| (1..=PAIRS).contains(n));
    let votes: Vec<i32> = ribs
        .filter_map(|(level, number)| {
            let nearest = best(0..spans.len(), |&n| -(neck(&spans[n]) - level.height).abs())?;
            Some(number - nearest as i32)
        })
        .collect();
    let support = |first: &i32| votes.iter().filter(|vote| *vote == first).count();
    let first = votes.iter().copied().max_by_key(support)?;
    Some((first, 4 * support(&first) >= 3 * votes.len()))
}

fn name(number: i32) -> String {
    match number {
        ..1 => format!("C{}", number + 7),
        1..=PAIRS => format!("T{number}"),
        _ => format!("L{}", number - PAIRS),
    }
}
