//! Moving each vertex of a mesh by the mean of its neighbours.

use crate::adjacency::Adjacency;
use rayon::prelude::*;
use std::ops::Range;
use voxbake_core::{Context, Mesh, Result, buffer, vectorized};

/// Its last number is 1, so that a sum of positions counts them. A field has one for each vertex, then a zero.
pub(crate) type Position = nalgebra::Vector4<f32>;
const PLACES: usize = 8;
const BLOCK: usize = 4096;

/// Each vertex's neighbours in a fixed number of places, so that summing them has no branch to mispredict.
pub(crate) struct Rings {
    /// Spare places name the zero past the last vertex. So do all those of a border vertex or a longer ring.
    short: Vec<[u32; PLACES]>,
    /// For each block of vertices, its longer rings: the vertex, their length, and the neighbours.
    long: Vec<Vec<u32>>,
    /// For each block of vertices: the last that it or an earlier one touches.
    reach: Vec<usize>,
}

impl Rings {
    pub fn of(mesh: &Mesh) -> Result<Self> {
        let count = mesh.vertices().len();
        let (adjacency, mut short) =
            (Adjacency::of(mesh.triangles(), count), buffer::zeroed(count)?);
        let fill = |(block, short): (usize, &mut [[u32; PLACES]])| {
            let (mut long, own) = (Vec::new(), block * BLOCK..block * BLOCK + short.len());
            vectorized!(for (vertex, places) in own.clone().zip(short) {
                let ring = if adjacency.is_inner(vertex) { adjacency.around(vertex) } else { &[] };
                *places = [count as u32; PLACES];
                if ring.len() > PLACES {
                    long.extend([vertex as u32, ring.len() as u32]);
                    long.extend(ring.iter().map(|corners| corners[0]));
                } else {
                    places.iter_mut().zip(ring).for_each(|(place, corners)| *place = corners[0]);
                }
            });
            let (last, touched) = (own.end as u32 - 1, adjacency.around_all(own).as_flattened());
            (long, vectorized!(touched.iter().fold(last, |last, &own| last.max(own))) as usize)
        };
        let (long, mut reach): (_, Vec<usize>) =
            short.par_chunks_mut(BLOCK).enumerate().map(fill).unzip();
        (1..reach.len()).for_each(|block| reach[block] = reach[block].max(reach[block - 1]));
        Ok(Self { short, long, reach })
    }

    /// A step for each share, from one field to the other, ending in the first. Each follows close
    /// behind the one before, while the vertices are still in the processor's cache.
    pub fn sweep(
        &self,
        fields: &mut [Vec<Position>; 2],
        shares: &[f32],
        cx: &Context,
    ) -> Result<()> {
        let (count, mut done) = (self.short.len(), vec![0; shares.len()]);
        let stride = BLOCK * 4 * rayon::current_num_threads();
        while done.last().is_some_and(|&last| last < count) {
            let mut until = (done[0] + stride).min(count);
            for (pass, (done, &share)) in done.iter_mut().zip(shares).enumerate() {
                cx.check_cancelled()?;
                let [from, to] =
                    fields.get_disjoint_mut([pass % 2, 1 - pass % 2]).expect("they differ");
                self.step(from, share, to, std::mem::replace(done, until)..until);
                until = (self.reach.partition_point(|&last| last < until) * BLOCK).min(count);
            }
        }
        fields.rotate_left(shares.len() % 2);
        Ok(())
    }

    pub fn step(&self, from: &[Position], share: f32, to: &mut [Position], vertices: Range<usize>) {
        self.relax(from, from, to, vertices, move |vertex, mean| {
            from[vertex] + (mean - from[vertex]) * share
        });
    }

    /// Gives each free vertex `moved(vertex, its neighbours' mean in field)`, and the others `fixed`.
    /// `vertices` are whole blocks.
    pub fn relax(
        &self,
        field: &[Position],
        fixed: &[Position],
        out: &mut [Position],
        vertices: Range<usize>,
        moved: impl Fn(usize, Position) -> Position + Sync + Copy,
    ) {
        assert!(field.len() > self.short.len());
        let relax_block = |(block, out): (usize, &mut [Position])| {
            let (first, moved) = (vertices.start + block * BLOCK, moved);
            let mean = |ring: &[u32]| {
                let mut sum = Position::zeros();
                for &next in ring {
                    // SAFETY: a ring names vertices or the zero after them, all of which `field` has.
                    sum += unsafe { field.get_unchecked(next as usize) };
                }
                (sum.w > 0.0).then(|| sum / sum.w)
            };
            for (vertex, (out, ring)) in (first..).zip(out.iter_mut().zip(&self.short[first..])) {
                *out = mean(ring).map_or_else(|| fixed[vertex], |mean| moved(vertex, mean));
            }
            let mut long = &self.long[first / BLOCK][..];
            while let [vertex, len, rest @ ..] = long {
                let (vertex, (ring, rest)) = (*vertex as usize, rest.split_at(*len as usize));
                out[vertex - first] = mean(ring).map_or(fixed[vertex], |mean| moved(vertex, mean));
                long = rest;
            }
        };
        out[vertices.clone()].par_chunks_mut(BLOCK).enumerate().for_each(relax_block);
    }
}
