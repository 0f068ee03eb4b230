//! Each row of voxels with its neighbours, as f32. The border's values repeat outwards.

use bytemuck::Pod;
use voxbake_core::{Context, Result, Scalar, Volume, Voxels, parallel, vectorized, with_voxels};

pub(crate) struct Near<'a> {
    /// The slices before, at and after the row's, each with a border of one voxel.
    planes: [&'a [f32]; 3],
    row: usize,
    len: usize,
}

impl<'a> Near<'a> {
    /// The row, moved by -1, 0 or 1 along each axis.
    #[inline(always)]
    pub fn at(&self, [x, y, z]: [isize; 3]) -> &'a [f32] {
        let start = (self.row + (y + 1) as usize) * (self.len + 2) + (x + 1) as usize;
        &self.planes[(z + 1) as usize][start..][..self.len]
    }

    /// The row, moved along `axis`, and along the `other`.
    #[inline(always)]
    pub fn moved(&self, (axis, by): (usize, isize), (other, more): (usize, isize)) -> &'a [f32] {
        let mut shift = [0; 3];
        shift[axis] += by;
        shift[other] += more;
        self.at(shift)
    }

    /// The rows before and after along each axis.
    #[inline(always)]
    pub fn sides(&self) -> [[&'a [f32]; 2]; 3] {
        [
            [self.at([-1, 0, 0]), self.at([1, 0, 0])],
            [self.at([0, -1, 0]), self.at([0, 1, 0])],
            [self.at([0, 0, -1]), self.at([0, 0, 1])],
        ]
    }
}

/// Shares `out` evenly among the rows, and calls `work` with each row's number, surroundings and part.
pub(crate) fn each_row<T: Pod>(
    volume: &Volume,
    out: &mut [T],
    cx: &Context,
    work: impl Fn(usize, &Near, &mut [T]) + Sync,
) -> Result<()> {
    let [nx, ny, nz] = volume.grid().size();
    let per_row = out.len() / (ny * nz);
    let scratch = || [(); 3].map(|()| (usize::MAX, vec![0.0; (nx + 2) * (ny + 2)]));
    parallel::try_chunks_with(out, per_row * ny, scratch, |held, k, out| {
        let slices = [k.saturating_sub(1), k, (k + 1).min(nz - 1)];
        for k in slices {
            if std::mem::replace(&mut held[k % 3].0, k) != k {
                with_voxels!(volume.voxels(), data => pad(&data[k * nx * ny..][..nx * ny], nx, &mut held[k % 3].1));
            }
        }
        let planes = slices.map(|k| &held[k % 3].1[..]);
        for (row, out) in out.chunks_mut(per_row).enumerate() {
            work(k * ny + row, &Near { planes, row, len: nx }, out);
        }
        cx.check_cancelled()
    })
}

fn pad<T: Scalar>(slice: &[T], nx: usize, padded: &mut [f32]) {
    let last = slice.len() / nx - 1;
    for (j, out) in padded.chunks_mut(nx + 2).enumerate() {
        let row = &slice[j.saturating_sub(1).min(last) * nx..][..nx];
        vectorized!(out[1..].iter_mut().zip(row).for_each(|(out, value)| *out = value.to_f32()));
        (out[0], out[nx + 1]) = (out[1], out[nx]);
    }
}

/// A sum in a fixed order that SIMD can follow.
#[inline(always)]
pub(crate) fn sum(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    let (blocks, rest) = values.as_chunks::<16>();
    let mut sums = [0.0; 16];
    for block in blocks {
        sums.iter_mut().zip(block).for_each(|(sum, &value)| *sum += term(value));
    }
    sums.iter().sum::<f64>() + rest.iter().map(|&value| term(value)).sum::<f64>()
}

pub(crate) fn warn_if_not_finite(volume: &Volume, effect: &str, cx: &Context) {
    fn count<T: Scalar>(block: &[T]) -> Option<usize> {
        Some(block.iter().filter(|value| !value.to_f64().is_finite()).count())
    }
    let counts = match volume.voxels() {
        Voxels::F32(data) => parallel::try_map_blocks(data, 1 << 16, count),
        Voxels::F64(data) => parallel::try_map_blocks(data, 1 << 16, count),
        _ => None,
    };
    if let total @ 1.. = counts.into_iter().flatten().sum::<usize>() {
        cx.warn(format!(
            "{total} voxels are NaN or infinite, and {effect}; \
             `threshold` with `keep: values` replaces them"
        ));
    }
}

/// The bits of a computed NaN depend on the processor.
#[inline(always)]
pub(crate) fn with_plain_nan(value: f32) -> f32 {
    if value.is_nan() { f32::NAN } else { value }
}
