//! A round of collapses in the order of their cost, of which no two touch.

use crate::collapse::{Collapse, Work};
use rayon::prelude::*;

/// Makes up to `most` collapses, and gives the vertex that each has become. `None` if there is none to make.
///
/// Only the vertices that are `stale` are priced again.
pub(crate) fn round(
    work: &mut Work,
    best: &mut [Option<Collapse>],
    stale: &mut [bool],
    most: usize,
) -> Option<Vec<u32>> {
    work.price_all(
        best,
        #[inline(always)]
        |vertex, options| {
            if stale[vertex] { Some(work.cheapest(vertex, true, options)) } else { None }
        },
    );
    let ranks =
        best.iter().enumerate().filter_map(|(vertex, best)| Some(best.as_ref()?.rank(vertex)));
    let mut queue = Some(Vec::from_iter(ranks)).filter(|queue| !queue.is_empty())?;
    let cheaper = queue.len() / 2;
    queue.select_nth_unstable(cheaper);
    queue[..=cheaper].par_sort_unstable();
    let into = collapse_apart(work, &queue[..=cheaper], best, stale, most);
    // A collapse also changes what is sound for a vertex whose partner lies next to it.
    let touched = stale.to_vec();
    stale.par_iter_mut().zip(best).for_each(|(stale, best)| {
        *stale |= best.is_some_and(|best| touched[best.other as usize]);
    });
    Some(into)
}

/// Makes up to `most` of the queue's collapses, marks their surroundings as `stale`, and gives the
/// vertex that each has become.
fn collapse_apart(
    work: &mut Work,
    queue: &[u64],
    best: &[Option<Collapse>],
    stale: &mut [bool],
    mut most: usize,
) -> Vec<u32> {
    let mut into: Vec<u32> = (0..best.len() as u32).collect();
    let partners: Vec<u32> = queue
        .par_iter()
        .map(|&entry| best[entry as u32 as usize].map_or(0, |own| own.other))
        .collect();
    stale.fill(false);
    for (vertex, other) in
        queue.iter().zip(partners).map(|(&entry, other)| (entry as u32 as usize, other as usize))
    {
        if most > 0 && !stale[vertex] && !stale[other] {
            [vertex, other]
                .iter()
                .flat_map(|&end| work.adjacency.around(end))
                .for_each(|&[next, _]| stale[next as usize] = true);
            (into[vertex], most) = (other as u32, most - 1);
        }
    }
    // They do not touch, so they can go in the order of memory.
    for (vertex, _) in into.iter().enumerate().filter(|&(vertex, &other)| vertex != other as usize)
    {
        best[vertex].iter().for_each(|own| {
            crate::collapse::merge(
                [vertex, own.other as usize],
                own.place,
                &mut work.positions,
                &mut work.quadrics,
            )
        });
    }
    into
}
