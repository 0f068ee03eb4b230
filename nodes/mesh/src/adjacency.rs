//! Which triangles and vertices surround each vertex.

use rayon::prelude::*;
use voxbake_core::buffer;

/// Triangles whose range of vertices is noted together.
const BLOCK: usize = 1 << 12;

#[derive(Default)]
pub(crate) struct Adjacency {
    /// Where each vertex's part of `opposite` starts, and then its length.
    starts: Vec<usize>,
    /// For each vertex in turn, the two other corners of each of its triangles, in winding order.
    opposite: Vec<[u32; 2]>,
}

impl Adjacency {
    pub fn of(triangles: &[[u32; 3]], vertices: usize) -> Self {
        let mut made = Self::default();
        made.renew(triangles, vertices);
        made
    }

    /// Reuses its memory. Each thread takes a range of the vertices, and skips the triangles far from it.
    pub fn renew(&mut self, triangles: &[[u32; 3]], vertices: usize) {
        let ends = |block: &[[u32; 3]]| {
            block
                .as_flattened()
                .iter()
                .fold([u32::MAX, 0], |[low, high], &own| [low.min(own), high.max(own)])
        };
        let ranges: Vec<[u32; 2]> = triangles.par_chunks(BLOCK).map(ends).collect();
        let share = vertices.div_ceil(rayon::current_num_threads()).max(BLOCK);
        let near = |part: usize| {
            let overlaps = move |[low, high]: &[u32; 2]| {
                (*low as usize) < (part + 1) * share && *high as usize >= part * share
            };
            triangles
                .chunks(BLOCK)
                .zip(&ranges)
                .filter(move |(_, range)| overlaps(range))
                .map(|(block, _)| block)
        };
        self.starts.resize(vertices + 1, 0);
        let count = |(part, ends): (usize, &mut [usize])| {
            ends.fill(0);
            for &vertex in near(part).flat_map(<[_]>::as_flattened) {
                ends.get_mut((vertex as usize).wrapping_sub(part * share))
                    .into_iter()
                    .for_each(|count| *count += 1);
            }
            ends.iter_mut().fold(0, |total, end| {
                *end += total;
                *end
            })
        };
        let totals: Vec<usize> =
            self.starts[..vertices].par_chunks_mut(share).enumerate().map(count).collect();
        if self.opposite.len() < 3 * triangles.len() {
            self.opposite = vec![[0; 2]; 3 * triangles.len()];
        }
        let (firsts, parts) = (
            buffer::prefix_sums(totals.iter().copied()),
            buffer::split_by(&mut self.opposite, totals.into_iter()),
        );
        self.starts[..vertices].par_chunks_mut(share).zip(parts).enumerate().for_each(
            |(part, (ends, opposite))| {
                let mut add = |vertex: u32, corners: [u32; 2]| {
                    if let Some(end) = ends.get_mut((vertex as usize).wrapping_sub(part * share)) {
                        *end -= 1;
                        opposite[*end] = corners;
                    }
                };
                near(part).flatten().for_each(|&[a, b, c]| {
                    add(a, [b, c]);
                    add(b, [c, a]);
                    add(c, [a, b]);
                });
                ends.iter_mut().for_each(|start| *start += firsts[part]);
            },
        );
        self.starts[vertices] = 3 * triangles.len();
    }

    #[inline(always)]
    pub fn around(&self, vertex: usize) -> &[[u32; 2]] {
        &self.opposite[self.starts[vertex]..self.starts[vertex + 1]]
    }

    /// Those of several vertices, end to end.
    pub fn around_all(&self, vertices: std::ops::Range<usize>) -> &[[u32; 2]] {
        &self.opposite[self.starts[vertices.start]..self.starts[vertices.end]]
    }

    /// Whether each of its edges has one triangle on either side. If so, the first corners in
    /// [`Self::around`] are its neighbours, each once.
    #[inline(always)]
    pub fn is_inner(&self, vertex: usize) -> bool {
        let ring = self.around(vertex);
        // Most rings fit in eight places, which are compared at once.
        if let Some(all) =
            self.opposite[self.starts[vertex]..].first_chunk::<8>().filter(|_| ring.len() <= 8)
        {
            // For each place, 1 for each first corner that is the same as its own, and 16 for each second.
            let (mut nexts, mut matches, len) = ([0; 8], [0u32; 8], ring.len() as u32);
            nexts.iter_mut().zip(all).for_each(|(next, corners)| *next = corners[0]);
            for (corners, n) in all.iter().zip(0..8) {
                let counts = u32::from(n < len).wrapping_neg();
                for (matches, &next) in matches.iter_mut().zip(&nexts) {
                    *matches += counts
                        & (u32::from(corners[0] == next) + 16 * u32::from(corners[1] == next));
                }
            }
            let mut wrong = u32::from(len == 0);
            for (matches, n) in matches.into_iter().zip(0..8) {
                wrong |= u32::from(n < len).wrapping_neg() & (matches ^ 17);
            }
            return wrong == 0;
        }
        let once = |side: usize, other: u32| {
            ring.iter().filter(|corners| corners[side] == other).count() == 1
        };
        !ring.is_empty() && ring.iter().all(|&[next, _]| once(0, next) && once(1, next))
    }
}
