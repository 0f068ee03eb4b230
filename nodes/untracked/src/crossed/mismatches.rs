//! How much every column of every frame differs from every column of the other sweep.

use rayon::prelude::*;
use voxbake_core::kernels::plane::Plane;
use voxbake_core::vectorized;

/// How far a frame may be shifted, in coarse pixels. The table and the search grow with it.
pub(crate) const SHIFT: isize = 4;
/// The offsets between two frames' rows, when each may be shifted either way.
const OFFSETS: usize = 4 * SHIFT as usize + 1;

/// In coarse pixels: along the sweep, and the shift of columns and rows.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Place {
    pub depth: isize,
    pub across: isize,
    pub down: isize,
}

pub(crate) struct Mismatches {
    /// Each sweep's frames, and their columns.
    pub counts: [usize; 2],
    pub widths: [usize; 2],
    /// By pair of frames, then by pair of columns: for each offset of the rows, and then the least.
    table: Vec<Vec<[f32; OFFSETS + 1]>>,
}

impl Mismatches {
    pub fn new(planes: &[Vec<Plane>; 2]) -> Self {
        let (counts, widths) =
            (planes.each_ref().map(Vec::len), planes.each_ref().map(|planes| planes[0].width));
        let rows = planes[0][0].height.min(planes[1][0].height);
        let of_pair = |pair: usize| {
            compared(&planes[0][pair / counts[1]], &planes[1][pair % counts[1]], rows)
        };
        Self {
            counts,
            widths,
            table: (0..counts[0] * counts[1]).into_par_iter().map(of_pair).collect(),
        }
    }

    /// The entries for the columns in which two frames cross.
    #[inline]
    pub fn line(&self, frames: [usize; 2], places: [Place; 2]) -> &[f32; OFFSETS + 1] {
        let [a, b] = [0, 1].map(|side| {
            (places[1 - side].depth - places[side].across).clamp(0, self.widths[side] as isize - 1)
                as usize
        });
        &self.table[frames[0] * self.counts[1] + frames[1]][a * self.widths[1] + b]
    }

    pub fn mean(&self, places: &[Vec<Place>; 2], any_offset: bool) -> f32 {
        let line = |pair: usize| {
            let frames = [pair / self.counts[1], pair % self.counts[1]];
            let both = [places[0][frames[0]], places[1][frames[1]]];
            self.line(frames, both)[offset(both, any_offset)]
        };
        (0..self.table.len()).map(line).sum::<f32>() / self.table.len() as f32
    }
}

/// The table for one pair of frames, over their first `rows`.
fn compared(first: &Plane, second: &Plane, rows: usize) -> Vec<[f32; OFFSETS + 1]> {
    let column = |plane: &Plane, x: usize, margin: isize| -> Vec<f32> {
        (-margin..rows as isize + margin)
            .map(|y| plane.get(x, y.clamp(0, plane.height as isize - 1) as usize))
            .collect()
    };
    let others: Vec<_> = (0..second.width).map(|x| column(second, x, 2 * SHIFT)).collect();
    let mut table = Vec::with_capacity(first.width * second.width);
    vectorized!(for own in (0..first.width).map(|x| column(first, x, 0)) {
        for other in &others {
            let mut sums = [0.0f32; OFFSETS];
            for (value, window) in own.iter().zip(other.array_windows::<OFFSETS>()) {
                sums = std::array::from_fn(|n| sums[n] + (value - window[n]) * (value - window[n]));
            }
            let least = sums.into_iter().fold(f32::INFINITY, f32::min);
            table.push(std::array::from_fn(|n| sums.get(n).unwrap_or(&least).sqrt()));
        }
    });
    table
}

/// Which entry of a line holds for two places, or the least of all if `any`.
#[inline]
pub(crate) fn offset([first, second]: [Place; 2], any: bool) -> usize {
    if any { OFFSETS } else { (first.down - second.down + 2 * SHIFT) as usize }
}
