//! The greatest or least value under a ball or box, for rows of voxels and rows of bits alike.
//!
//! A ball is a bundle of rows of different widths. The widest rows are joined first, and the
//! result is widened before narrower ones are added, so each row is read once and never widened alone.

use bytemuck::Pod;
use voxbake_core::{Context, Result, Vec3, buffer, parallel, vectorized};

/// Spacings come from single precision, and a voxel exactly at the radius should count.
const SLACK: f64 = 1.0 + 1e-5;

pub(crate) struct Footprint {
    /// Voxels reached along each axis.
    pub reach: [usize; 3],
    /// Whether the slices can be joined before the rest, as for a box.
    flat: bool,
    /// By half-width: the offsets of the rows and slices.
    rows: Vec<Vec<[isize; 2]>>,
}

/// How values combine.
pub(crate) trait Join<E>: Sync {
    /// What changes nothing, and stands for the outside.
    const NOTHING: E;
    fn join(a: E, b: E) -> E;
    /// An item joined with its neighbours along the row.
    fn widen(before: E, own: E, after: E) -> E;
}

impl Footprint {
    /// `radius` is in voxels. Nothing reaches further than a grid of `size` is long.
    pub fn new(radius: Vec3, ball: bool, size: [usize; 3]) -> Self {
        let reach = [0, 1, 2].map(|axis| ((radius[axis] * SLACK) as usize).min(size[axis] - 1));
        let mut rows = vec![Vec::new(); reach[0] + 1];
        let offsets = |reach: usize| -(reach as isize)..=reach as isize;
        for (dj, dk) in offsets(if ball { reach[2] } else { 0 })
            .flat_map(|dk| offsets(reach[1]).map(move |dj| (dj, dk)))
        {
            let share = |d: isize, radius: f64| {
                if d == 0 || !ball { 0.0 } else { (d as f64 / (radius * SLACK)).powi(2) }
            };
            let left = 1.0 - share(dj, radius.y) - share(dk, radius.z);
            if left >= 0.0 {
                rows[((radius.x * SLACK * left.sqrt()) as usize).min(reach[0])].push([dj, dk]);
            }
        }
        Self { reach, flat: !ball, rows }
    }

    /// `size` counts the items in a row, then the rows and slices.
    pub fn sweep<E: Pod + Send + Sync, J: Join<E>>(
        &self,
        data: &[E],
        [len, ny, nz]: [usize; 3],
        cx: &Context,
    ) -> Result<Vec<E>> {
        let mut swept = buffer::zeroed::<E>(data.len())?;
        let scratch = || (Vec::new(), vec![J::NOTHING; len + 2]);
        cx.begin(nz);
        parallel::try_chunks_with(&mut swept, len * ny, scratch, |(joined, padded), k, slice| {
            let (data, k, nz) = if self.flat {
                joined.clear();
                joined.resize(len * ny, J::NOTHING);
                let near = data
                    .chunks(len * ny)
                    .take(k + self.reach[2] + 1)
                    .skip(k.saturating_sub(self.reach[2]));
                vectorized!(near.for_each(|other| join_into::<E, J>(joined, other)));
                (&joined[..], 0, 1)
            } else {
                (data, k, nz)
            };
            vectorized!(for (j, out) in slice.chunks_mut(len).enumerate() {
                out.fill(J::NOTHING);
                for (half_width, offsets) in self.rows.iter().enumerate().rev() {
                    for &[dj, dk] in offsets {
                        let (j, k) = (j.wrapping_add_signed(dj), k.wrapping_add_signed(dk));
                        if j < ny && k < nz {
                            join_into::<E, J>(out, &data[(k * ny + j) * len..][..len]);
                        }
                    }
                    if half_width > 0 {
                        padded[1..=len].copy_from_slice(out);
                        for (i, out) in out.iter_mut().enumerate() {
                            *out = J::widen(padded[i], padded[i + 1], padded[i + 2]);
                        }
                    }
                }
            });
            cx.tick()
        })?;
        Ok(swept)
    }
}

#[inline(always)]
fn join_into<E: Copy, J: Join<E>>(out: &mut [E], other: &[E]) {
    out.iter_mut().zip(other).for_each(|(out, &other)| *out = J::join(*out, other));
}
