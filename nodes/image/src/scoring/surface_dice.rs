//! The share of two surfaces' area that lies near the other (Nikolov et al. 2021).

use super::pair::Pair;
use super::surface_cells;
use rayon::prelude::*;
use voxbake_core::{BitVolume, Context, Result, Vec3, parallel, set_bits};

/// So that a distance of exactly the tolerance counts, though files round their spacing.
const SLACK: f64 = 1.0 + 1e-6;

/// A mask within a rim of background, and the cells between its voxels that its surface crosses.
struct Surface {
    padded: BitVolume,
    cells: BitVolume,
    /// How far a cell's upper corners are. A flat mask is its own upper slice, so that areas become lengths.
    up: usize,
}

/// A row of a ball: its offsets in `j` and `k`, and how far it reaches in `i`.
type Chord = ([isize; 2], usize);

pub(crate) fn surface_dice(pair: &Pair, tolerance: f64, cx: &Context) -> Result<f64> {
    if pair.counts[0] == 0 || pair.counts[1] == 0 {
        return Ok(pair.share(0, 1));
    }
    let [a, b] = [Surface::of(pair, 0)?, Surface::of(pair, 1)?];
    let (spacing, size) = (pair.grid.spacing(), a.cells.size());
    let (areas, ball) = (surface_cells::areas(spacing), ball(tolerance * SLACK, spacing, size));
    let mut sums = [0.0; 2];
    for (from, to) in [(&a, &b), (&b, &a)] {
        let of_slice = |k| cx.check_cancelled().map(|()| from.near_and_whole(k, to, &areas, &ball));
        for [near, whole] in
            (0..size[2]).into_par_iter().map(of_slice).collect::<Result<Vec<_>>>()?
        {
            sums = [sums[0] + near, sums[1] + whole];
        }
    }
    Ok(sums[0] / sums[1])
}

impl Surface {
    fn of(pair: &Pair, side: usize) -> Result<Self> {
        let ([nx, ny, nz], up) = (pair.masks[side].size(), usize::from(!pair.is_flat()));
        let padded = pair.masks[side]
            .clone()
            .window([-1, -1, -(up as i64)], [nx + 2, ny + 2, nz + 2 * up])?;
        let mut cells = BitVolume::empty([nx + 2, ny + 1, nz + up])?;
        parallel::chunks(&mut cells.words, padded.row_words(), |row, words| {
            let rows = corner_rows(&padded, row % (ny + 1), row / (ny + 1), up);
            for (at, word) in words.iter_mut().enumerate() {
                let corners = corners(rows, at);
                *word = corners.iter().fold(0, |differ, corner| differ | (corner ^ corners[0]));
            }
        });
        Ok(Self { padded, cells, up })
    }

    /// The area in one slice of cells that is near `other`, and all of its area.
    fn near_and_whole(
        &self,
        k: usize,
        other: &Self,
        areas: &[f64; 256],
        ball: &[Chord],
    ) -> [f64; 2] {
        let [mut near, mut whole] = [0.0; 2];
        for j in 0..self.cells.size()[1] {
            for (at, &word) in
                self.cells.row(j, k).iter().enumerate().filter(|(_, word)| **word != 0)
            {
                let corners = corners(corner_rows(&self.padded, j, k, self.up), at);
                for bit in set_bits(word) {
                    let code =
                        corners.iter().rfold(0, |code, corner| code << 1 | corner >> bit & 1);
                    whole += areas[code as usize];
                    if other.meets(ball, [at * 64 + bit, j, k]) {
                        near += areas[code as usize];
                    }
                }
            }
        }
        [near, whole]
    }

    fn meets(&self, ball: &[Chord], [i, j, k]: [usize; 3]) -> bool {
        let [nx, ny, nz] = self.cells.size();
        ball.iter().any(|&([dj, dk], reach)| {
            let (j, k) = (j.wrapping_add_signed(dj), k.wrapping_add_signed(dk));
            let (first, last) = (i.saturating_sub(reach), (i + reach).min(nx - 1));
            let has_any = |at: usize| {
                let wanted = u64::MAX << first.saturating_sub(at * 64)
                    & u64::MAX >> (at * 64 + 63).saturating_sub(last);
                self.cells.row(j, k)[at] & wanted != 0
            };
            j < ny && k < nz && (first / 64..=last / 64).any(has_any)
        })
    }
}

fn corner_rows(mask: &BitVolume, j: usize, k: usize, up: usize) -> [&[u64]; 4] {
    [mask.row(j, k), mask.row(j + 1, k), mask.row(j, k + up), mask.row(j + 1, k + up)]
}

/// The eight corners of 64 cells.
fn corners(rows: [&[u64]; 4], at: usize) -> [u64; 8] {
    std::array::from_fn(|corner| {
        let row = rows[corner / 2];
        if corner % 2 == 0 {
            row[at]
        } else {
            row[at] >> 1 | row.get(at + 1).map_or(0, |next| next << 63)
        }
    })
}

/// The longest chords first, since they are likeliest to meet something.
fn ball(radius: f64, spacing: Vec3, size: [usize; 3]) -> Vec<Chord> {
    let steps = |length: f64, axis: usize| ((length / spacing[axis]) as usize).min(size[axis]);
    let [rows, slices] = [1, 2].map(|axis| steps(radius, axis) as isize);
    let chord = |(dj, dk): (isize, isize)| {
        let [y, z] = [dj as f64 * spacing.y, dk as f64 * spacing.z];
        let left = radius * radius - y * y - z * z;
        (left >= 0.0).then(|| ([dj, dk], steps(left.sqrt(), 0)))
    };
    let mut chords: Vec<Chord> = (-slices..=slices)
        .flat_map(|dk| (-rows..=rows).map(move |dj| (dj, dk)))
        .filter_map(chord)
        .collect();
    chords.sort_by_key(|&([dj, dk], reach)| (std::cmp::Reverse(reach), dj.abs() + dk.abs()));
    chords
}
