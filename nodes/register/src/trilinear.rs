//! Trilinear values and their exact slopes. An axis of one voxel is ignored.

use voxbake_core::{Scalar, Volume, with_voxels};

/// Points that are fetched together. More keep more cache misses under way, but take more room.
const BATCH: usize = 64;

/// An image's value, or NaN outside it, then its slope along each voxel axis.
pub(crate) type Reading = [f32; 4];

pub(crate) fn read(volume: &Volume, indices: &[[f32; 3]], out: &mut [Reading]) {
    out.fill([0.0; 4]);
    with_voxels!(volume.voxels(), data => typed(data, volume.grid().size(), indices, out))
}

fn typed<T: Scalar>(data: &[T], size: [usize; 3], indices: &[[f32; 3]], out: &mut [Reading]) {
    let strides = [1, size[0], size[0] * size[1]];
    let steps = [0, 1, 2].map(|axis| if size[axis] > 1 { strides[axis] } else { 0 });
    // Fetching is kept apart from arithmetic, so that many cache misses are under way at once.
    for (indices, out) in indices.chunks(BATCH).zip(out.chunks_mut(BATCH)) {
        let (mut firsts, mut cells) = ([0; BATCH], [[T::default(); 8]; BATCH]);
        for ((index, first), place) in indices.iter().zip(&mut firsts).zip(&mut *out) {
            *first = locate(index, size, strides, place);
        }
        for (cell, &first) in cells.iter_mut().zip(&firsts[..out.len()]) {
            *cell = fetch(data, first, steps);
        }
        for (cell, out) in cells.iter().zip(out) {
            *out = interpolate(cell.map(T::to_f32), *out);
        }
    }
}

/// The offset of the cell round an index. `place` gets 0, or NaN outside, then the place in it.
#[inline(always)]
fn locate(index: &[f32; 3], size: [usize; 3], strides: [usize; 3], place: &mut [f32; 4]) -> usize {
    let mut first = 0;
    place[0] = 0.0;
    for axis in (0..3).filter(|&axis| size[axis] > 1) {
        let low = (index[axis] as i32).clamp(0, size[axis] as i32 - 2);
        place[axis + 1] = index[axis] - low as f32;
        first += low as usize * strides[axis];
        place[0] = if (0.0..=1.0).contains(&place[axis + 1]) { place[0] } else { f32::NAN };
    }
    first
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
    let lerp = |a: f32, b: f32, t: f32| a + t * (b - a);
    let faces = [lerp(edges[0], edges[1], v), lerp(edges[2], edges[3], v)];
    [
        lerp(faces[0], faces[1], w) + outside,
        lerp(lerp(across[0], across[1], v), lerp(across[2], across[3], v), w),
        lerp(edges[1] - edges[0], edges[3] - edges[2], w),
        faces[1] - faces[0],
    ]
}
