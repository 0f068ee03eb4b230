//! Trilinear values and their exact slopes. An axis of one voxel is ignored.

use super::cell::lerp;
use crate::{Grid, Scalar, Vec3, Volume, vectorized, with_voxels};

/// Points that are fetched together. More keep more cache misses under way, but take more room.
const BATCH: usize = 64;

/// An image's value, or NaN outside it, then its slope along each voxel axis.
pub type Reading = [f32; 4];

pub fn read(volume: &Volume, indices: &[[f32; 3]], out: &mut [Reading]) {
    with_voxels!(volume.voxels(), data => typed(data, volume.grid().size(), indices, out))
}

fn typed<T: Scalar>(data: &[T], size: [usize; 3], indices: &[[f32; 3]], out: &mut [Reading]) {
    let strides = [1, size[0], size[0] * size[1]];
    let steps = [0, 1, 2].map(|axis| if size[axis] > 1 { strides[axis] } else { 0 });
    // Fetching is kept apart from arithmetic, so that many cache misses are under way at once.
    for (indices, out) in indices.chunks(BATCH).zip(out.chunks_mut(BATCH)) {
        vectorized!({
            let (mut firsts, mut cells) = ([0; BATCH], [[T::default(); BATCH]; 8]);
            let mut places = [[0.0; BATCH]; 4];
            for axis in (0..3).filter(|&axis| size[axis] > 1) {
                indices
                    .iter()
                    .zip(&mut places[axis + 1])
                    .for_each(|(index, place)| *place = index[axis]);
                locate(axis, size[axis], strides[axis], &mut firsts, &mut places);
            }
            for (n, &first) in firsts.iter().enumerate() {
                cells
                    .iter_mut()
                    .zip(fetch(data, first as usize, steps))
                    .for_each(|(corners, own)| corners[n] = own);
            }
            let mut readings = [[0.0; BATCH]; 4];
            for n in 0..BATCH {
                let corner = |corner: usize| cells[corner][n].to_f32();
                let cell = [
                    corner(0),
                    corner(1),
                    corner(2),
                    corner(3),
                    corner(4),
                    corner(5),
                    corner(6),
                    corner(7),
                ];
                [readings[0][n], readings[1][n], readings[2][n], readings[3][n]] =
                    interpolate(cell, [places[0][n], places[1][n], places[2][n], places[3][n]]);
            }
            for (out, n) in out.iter_mut().zip(0..BATCH) {
                *out = [readings[0][n], readings[1][n], readings[2][n], readings[3][n]];
            }
        })
    }
}

/// Adds one axis to the offsets of the cells. In `places`, its indices become places in the cells,
/// and the first row NaN outside.
#[inline(always)]
fn locate(
    axis: usize,
    side: usize,
    stride: usize,
    firsts: &mut [u32; BATCH],
    places: &mut [[f32; BATCH]; 4],
) {
    let (last, (outside, indices)) = ((side - 2) as f32, places.split_at_mut(1));
    for (index, (first, outside)) in
        indices[axis].iter_mut().zip(firsts.iter_mut().zip(&mut outside[0]))
    {
        let within = if *index > 0.0 { *index } else { 0.0 };
        // SAFETY: the number is from 0 to `last`, and a side is under 2²⁴. NaN became 0.
        let low: i32 = unsafe { if within < last { within } else { last }.to_int_unchecked() };
        *index -= low as f32;
        *first += low as u32 * stride as u32;
        *outside = if (0.0..=1.0).contains(index) { *outside } else { f32::NAN };
    }
}

/// A cell's corners, first axis fastest.
#[inline(always)]
fn fetch<T: Scalar>(data: &[T], first: usize, [x, y, z]: [usize; 3]) -> [T; 8] {
    let near = &data[first..=first + z + y + x];
    [near[0], near[x], near[y], near[y + x], near[z], near[z + x], near[z + y], near[z + y + x]]
}

#[inline(always)]
fn interpolate(cell: [f32; 8], [outside, u, v, w]: [f32; 4]) -> Reading {
    let across: [f32; 4] = std::array::from_fn(|n| cell[2 * n + 1] - cell[2 * n]);
    let edges: [f32; 4] = std::array::from_fn(|n| cell[2 * n] + u * across[n]);

    let faces = [lerp(edges[0], edges[1], v), lerp(edges[2], edges[3], v)];
    [
        lerp(faces[0], faces[1], w) + outside,
        lerp(lerp(across[0], across[1], v), lerp(across[2], across[3], v), w),
        lerp(edges[1] - edges[0], edges[3] - edges[2], w),
        faces[1] - faces[0],
    ]
}

/// One place's value and its gradient in the world, in double precision. `None` unless all eight voxels
/// round it are known.
pub fn at_place(grid: &Grid, values: &[f32], place: Vec3) -> Option<(f64, Vec3)> {
    let (index, size) = (grid.to_index().apply(place), grid.size());
    if !(0..3).all(|axis| (0.0..size[axis] as f64 - 1.0).contains(&index[axis])) {
        return None;
    }
    let (mut value, mut gradient) = (0.0, Vec3::zeros());
    for corner in (0..8).map(|n| [n & 1, n >> 1 & 1, n >> 2]) {
        let own = f64::from(
            values[grid.offset([0, 1, 2].map(|axis| index[axis] as usize + corner[axis]))],
        );
        let [x, y, z] =
            [0, 1, 2].map(|axis| 1.0 - (index[axis].fract() - corner[axis] as f64).abs());
        let signs = Vec3::from(corner.map(|side| 2.0 * side as f64 - 1.0));
        value += own * x * y * z;
        gradient += Vec3::new(y * z, x * z, x * y).component_mul(&signs) * own;
    }
    (!value.is_nan()).then(|| (value, grid.to_index().linear.tr_mul(&gradient)))
}
