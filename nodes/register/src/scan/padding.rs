//! The voxels that a scanner or an export filled with one value, because it did not see them.
//!
//! That value is often the one that air has too. The outline of a body in air helps a match, and the
//! place where a scan was cut off misleads it. So they are told apart by shape: a cut is straight.

use super::blank::corner_value;
use rayon::prelude::*;
use std::ops::Range;
use voxbake_core::{Scalar, Volume, vectorized, with_voxels};

/// In Hounsfield units. A fill below this is not air, whatever its shape.
const BELOW_AIR: f32 = -1100.0;
/// A fill is not air either if this share of the other voxels is darker.
const DARKER_SHARE: f64 = 0.05;
/// About how many voxels that share is taken from.
const SAMPLES: usize = 4000;
/// Nor is it if this share of the image's faces shows something else, as in a part of a body that
/// was turned and resampled.
const FACES_SHARE: f64 = 0.4;
/// A slice is a cut if the next has under half its area, and it has these shares of the area two
/// slices before it and of the largest. The last slices of a round body shrink faster.
const CUT_SHARES: [f64; 2] = [0.7, 0.05];
/// An outline is a wall if half of the lines along it are this full.
const WALL_SHARE: f64 = 0.8;
/// Across fewer slices, any outline looks like a wall.
const LEAST_WALL: usize = 8;

/// At least this many rows and slices are counted.
const COUNTED: usize = 32;

pub(super) struct Padding {
    fill: f32,
    /// Where the fill is air. `None` if it is nowhere.
    seen: Option<Seen>,
}

/// As a first index and the one after the last: the slices, and in those the part of each row.
struct Seen {
    slices: [usize; 2],
    rows: Vec<[usize; 2]>,
}

/// How many voxels are not fill: in each slice of each axis, and on each line along the last axis.
struct Counts {
    areas: [Vec<u64>; 3],
    lines: Vec<u32>,
}

impl Padding {
    pub fn of(volume: &Volume) -> Option<Self> {
        let (fill, size) = (corner_value(volume)?, volume.grid().size());
        if fill < BELOW_AIR
            || share_below(volume, fill) > DARKER_SHARE
            || share_on_faces(volume, fill) > FACES_SHARE
        {
            return Some(Self { fill, seen: None });
        }
        let Counts { areas, lines } = Counts::of(volume, fill);
        let cuts @ [xs, ys, slices] = areas.each_ref().map(|areas| uncut(areas));
        let depth = areas[2].iter().step_by(stride(size[2])).filter(|&&area| area > 0).count();
        let is_walled = is_walled(&lines, size[0], depth);
        let seen_part = |(j, lines): (usize, &[u32])| {
            let is_seen = |&i: &usize| (ys[0]..ys[1]).contains(&j) && (!is_walled || lines[i] > 0);
            let ends = (xs[0]..xs[1]).find(is_seen).zip((xs[0]..xs[1]).rfind(is_seen));
            ends.map_or([size[0], 0], |(first, last)| [first, last + 1])
        };
        let rows = lines.chunks(size[0]).enumerate().map(seen_part).collect();
        let is_cut = is_walled || cuts != size.map(|side| [0, side]);
        is_cut.then_some(Self { fill, seen: Some(Seen { slices, rows }) })
    }

    /// The padding at the start and at the end of a row.
    pub fn gaps(&self, volume: &Volume, j: usize, k: usize) -> [Range<usize>; 2] {
        let (nx, first) = (volume.grid().size()[0], volume.grid().offset([0, j, k]));
        let is_within = |[low, high]: [usize; 2], n: usize| (low..high).contains(&n);
        let [start, end] = match &self.seen {
            Some(Seen { rows, slices }) if is_within(*slices, k) => rows[j],
            _ => [nx, 0],
        };
        let [before, after] = with_voxels!(volume.voxels(), data => {
            vectorized!(filled_ends(&data[first..first + nx], self.fill, [start, end]))
        });
        [0..before, nx - after..nx]
    }
}

/// How many voxels are `fill` from each end of a row, before `start` and from `end` on.
#[inline(always)]
fn filled_ends<T: Scalar>(row: &[T], fill: f32, [start, end]: [usize; 2]) -> [usize; 2] {
    const BLOCK: usize = 16;
    let is_fill = |own: &&T| own.to_f32() == fill;
    let are_fill = |block: &&[T; BLOCK]| block.iter().fold(true, |all, own| all & is_fill(&own));
    let head = &row[..start];
    let whole = BLOCK * head.as_chunks().0.iter().take_while(are_fill).count();
    let before = whole + head[whole..].iter().take_while(is_fill).count();
    let tail = &row[end.max(before)..];
    let whole = BLOCK * tail.as_rchunks().1.iter().rev().take_while(are_fill).count();
    [before, whole + tail[..tail.len() - whole].iter().rev().take_while(is_fill).count()]
}

fn share_below(volume: &Volume, fill: f32) -> f64 {
    let step = (volume.grid().voxel_count() / SAMPLES) | 1;
    let others: Vec<f32> = with_voxels!(volume.voxels(), data => {
        data.iter().step_by(step).map(|own| own.to_f32()).filter(|&own| own != fill).collect()
    });
    others.iter().filter(|&&own| own < fill).count() as f64 / others.len().max(1) as f64
}

/// The share that is not fill, of a few places on each face. Each face counts alike.
fn share_on_faces(volume: &Volume, fill: f32) -> f64 {
    const PLACES: usize = 12;
    let size = volume.grid().size();
    let faces =
        (0..3).filter(|&axis| size[axis] > 1).flat_map(|axis| [(axis, 0), (axis, size[axis] - 1)]);
    let is_seen = |(axis, index): (usize, usize), n: usize| {
        let mut voxel = [index; 3];
        for (along, step) in [((axis + 1) % 3, n % PLACES), ((axis + 2) % 3, n / PLACES)] {
            voxel[along] = (2 * step + 1) * size[along] / (2 * PLACES);
        }
        volume.get(voxel) as f32 != fill
    };
    let all: Vec<bool> =
        faces.flat_map(|face| (0..PLACES * PLACES).map(move |n| is_seen(face, n))).collect();
    all.iter().filter(|&&own| own).count() as f64 / all.len().max(1) as f64
}

impl Counts {
    fn of(volume: &Volume, fill: f32) -> Self {
        let [nx, ny, nz] = volume.grid().size();
        let add = |j: usize, k: usize, lines: &mut [u32]| -> u64 {
            with_voxels!(volume.voxels(), data => tally(&data[(k * ny + j) * nx..], fill, lines))
                .into()
        };
        let mut lines = vec![0u32; nx * ny];
        let across = |(j, lines): (usize, &mut [u32])| {
            (0..nz).step_by(stride(nz)).map(|k| add(j, k, lines)).sum()
        };
        let by_row = lines.par_chunks_mut(nx).enumerate().map(across).collect();
        let within = |spare: &mut Vec<u32>, k: usize| {
            (0..ny).step_by(stride(ny)).map(|j| add(j, k, spare)).sum()
        };
        let by_slice = (0..nz).into_par_iter().map_init(|| vec![0; nx], within).collect();
        let column = |i: usize| lines[i..].iter().step_by(nx).map(|&own| u64::from(own)).sum();
        Self { areas: [(0..nx).map(column).collect(), by_row, by_slice], lines }
    }
}

/// Along a long side, only every so many rows or slices are counted.
fn stride(side: usize) -> usize {
    (side / COUNTED).max(1)
}

/// Adds one to each line where the row is not fill, and counts those.
fn tally<T: Scalar>(row: &[T], fill: f32, lines: &mut [u32]) -> u32 {
    vectorized!({
        let mut count = 0;
        for (line, value) in lines.iter_mut().zip(row) {
            let is_seen = u32::from(value.to_f32() != fill);
            (*line, count) = (*line + is_seen, count + is_seen);
        }
        count
    })
}

/// The first slice and the one after the last, between the cuts if there are any.
fn uncut(areas: &[u64]) -> [usize; 2] {
    let areas: Vec<f64> = areas.iter().map(|&area| area as f64).collect();
    let largest = areas.iter().copied().fold(0.0, f64::max);
    let end = |areas: &[f64]| {
        let is_cut = |&n: &usize| {
            areas[n] > (CUT_SHARES[0] * areas[n - 2]).max(CUT_SHARES[1] * largest)
                && areas[n + 1..].iter().all(|&later| 2.0 * later < areas[n])
        };
        (2..areas.len().saturating_sub(1)).find(is_cut).map_or(areas.len(), |last| last + 1)
    };
    let backwards: Vec<f64> = areas.iter().rev().copied().collect();
    [areas.len() - end(&backwards), end(&areas)]
}

/// Whether the seen lines end alike in all `depth` slices, as at the rim of a CT's field of view.
fn is_walled(lines: &[u32], width: usize, depth: usize) -> bool {
    let pairs = lines.chunks(width).flat_map(|row| row.windows(2));
    let rim: Vec<u32> =
        pairs.filter(|it| (it[0] == 0) != (it[1] == 0)).map(|it| it[0] + it[1]).collect();
    let full = rim.iter().filter(|&&count| f64::from(count) >= WALL_SHARE * depth as f64);
    depth >= LEAST_WALL && 2 * full.count() > rim.len()
}
