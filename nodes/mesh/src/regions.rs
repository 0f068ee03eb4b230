//! A round of collapses in which regions of the mesh go in parallel.
//!
//! A region is a range of the vertices. Only an edge's two ends have to rest for the round, since the rings of
//! their neighbours are read through `into`. So a round takes twice as many collapses as one of [`crate::sorted`],
//! and only those that are about to be made are checked.

use crate::adjacency::Adjacency;
use crate::collapse::{self, Collapse, MOST_NEIGHBOURS, Quadric, Work};
use rayon::prelude::*;
use voxbake_core::{Vec3, vectorized};

/// The regions depend on the mesh alone, and so does the result.
const REGIONS: usize = 16;
const LEAST_REGION: usize = 1 << 15;
/// Each sweep over a region makes the collapses that are among this share of the cheapest.
const SWEEPS: [f64; 2] = [0.2, 0.5];
/// About how many prices those shares are taken from.
const SAMPLES: usize = 20_000;

/// What becomes of a vertex's collapse.
#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    Open,
    /// It is an end of a collapse that was made.
    Merged,
    Refused,
}

/// The vertices from `first` on. `into` counts from the mesh's first vertex, and all else from this one.
struct Region<'a> {
    first: usize,
    positions: &'a mut [Vec3],
    quadrics: &'a mut [Quadric],
    into: &'a mut [u32],
    states: &'a mut [State],
    adjacency: &'a Adjacency,
}

/// Makes up to `most` collapses, and gives the vertex that each has become. `None` if there is none to make.
///
/// A vertex is `wary` once its cheapest collapse was unsound. From then on it offers only sound ones.
pub(crate) fn round(
    work: &mut Work,
    best: &mut [Option<Collapse>],
    wary: &mut [bool],
    most: usize,
) -> Option<Vec<u32>> {
    work.price_all(
        best,
        #[inline(always)]
        |vertex, options| Some(work.cheapest(vertex, wary[vertex], options)),
    );
    let best = &*best;
    let rank = |vertex: usize| Some(best[vertex].as_ref()?.rank(vertex));
    let step = best.len() / SAMPLES + 1;
    let mut some: Vec<u64> = (0..best.len()).filter_map(rank).step_by(step).collect();
    some.sort_unstable();
    let last = some.len().checked_sub(1)?;
    let limits = SWEEPS.map(|share| some[(share * last as f64) as usize]);
    let within = |limit: u64| move |&vertex: &usize| rank(vertex).is_some_and(|own| own <= limit);
    let offered = || (0..best.len()).into_par_iter().filter(within(limits[SWEEPS.len() - 1]));

    let (mut into, mut states) =
        (Vec::from_iter(0..best.len() as u32), vec![State::Open; best.len()]);
    let Work { positions, quadrics, adjacency, .. } = work;
    // In the last rounds the cheapest go first, one at a time, so as to stop at the number wanted.
    let (len, is_last) =
        (best.len().div_ceil(REGIONS).max(LEAST_REGION), offered().count() > 2 * most);
    let mut left: Vec<usize> = if is_last {
        offered().collect()
    } else {
        let places = positions.par_chunks_mut(len).zip(quadrics.par_chunks_mut(len));
        let parts =
            places.zip(into.par_chunks_mut(len).zip(states.par_chunks_mut(len))).enumerate();
        let on_seams =
            parts.with_max_len(1).map(|(number, ((positions, quadrics), (into, states)))| {
                let (first, own) = (number * len, number * len..number * len + into.len());
                let mut region = Region { first, positions, quadrics, into, states, adjacency };
                let mut on_seams = Vec::new();
                for limit in limits {
                    on_seams = region.collapse(
                        own.clone().filter(within(limit)),
                        best,
                        most * own.len() / best.len(),
                    );
                }
                on_seams
            });
        on_seams.collect::<Vec<_>>().concat()
    };
    left.par_sort_by_cached_key(|&vertex| rank(vertex));
    Region { first: 0, positions, quadrics, into: &mut into, states: &mut states, adjacency }
        .collapse(left.into_iter(), best, most);
    wary.iter_mut().zip(states).for_each(|(wary, state)| *wary |= state == State::Refused);
    Some(into)
}

impl Region<'_> {
    /// Makes the collapses of `vertices`, until the region has had `most`.
    /// Gives those that reach beyond it, or came too late.
    fn collapse(
        &mut self,
        vertices: impl Iterator<Item = usize>,
        best: &[Option<Collapse>],
        most: usize,
    ) -> Vec<usize> {
        let mut made = self.states.iter().filter(|&&state| state == State::Merged).count() / 2;
        let (mut beyond, mut rings) = (Vec::new(), [[[0; 2]; MOST_NEIGHBOURS]; 2]);
        vectorized!(for vertex in vertices {
            let Some(collapse) = &best[vertex] else { continue };
            let ends = [vertex, collapse.other as usize].map(|end| end - self.first);
            if self.states[ends[0]] != State::Open
                || self.states.get(ends[1]) == Some(&State::Merged)
            {
                continue;
            }
            let [own, theirs] = &mut rings;
            let rings = if made < most {
                self.ring(ends[0], own).zip(self.ring(ends[1], theirs))
            } else {
                None
            };
            let Some((own, theirs)) = rings else {
                beyond.push(vertex);
                continue;
            };
            if collapse::is_sound(
                ends.map(|end| end as u32),
                [own, theirs],
                collapse.place,
                self.positions,
            ) {
                collapse::merge(ends, collapse.place, self.positions, self.quadrics);
                (self.into[ends[0]], made) = (collapse.other, made + 1);
                ends.into_iter().for_each(|end| self.states[end] = State::Merged);
            } else {
                self.states[ends[0]] = State::Refused;
            }
        });
        beyond
    }

    /// The other corners of a vertex's triangles as they are now. `None` if one lies beyond the region.
    #[inline(always)]
    fn ring<'r>(
        &self,
        vertex: usize,
        ring: &'r mut [[u32; 2]; MOST_NEIGHBOURS],
    ) -> Option<&'r [[u32; 2]]> {
        let now = |corner: u32| {
            Some(self.into.get((corner as usize).wrapping_sub(self.first))? - self.first as u32)
        };
        let mut count = 0;
        // A ring that is cut short here is too long to be sound anyway.
        for &[b, c] in self.adjacency.around(self.first + vertex) {
            let corners = [now(b)?, now(c)?];
            if count < MOST_NEIGHBOURS {
                ring[count] = corners;
                count += usize::from(corners[0] != corners[1]);
            }
        }
        Some(&ring[..count])
    }
}
