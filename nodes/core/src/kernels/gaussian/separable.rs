//! Convolving with a symmetric kernel along each axis.

use crate::{Context, Result, Scalar, parallel, vectorized};
use std::ops::{Add, Mul};

/// Sums kept in registers at a time.
const LANES: usize = 32;

pub(super) trait Real: Scalar + Add<Output = Self> + Mul<Output = Self> {
    fn of<T: Scalar>(value: T) -> Self;
}

impl Real for f32 {
    #[inline(always)]
    fn of<T: Scalar>(value: T) -> Self {
        value.to_f32()
    }
}

impl Real for f64 {
    #[inline(always)]
    fn of<T: Scalar>(value: T) -> Self {
        value.to_f64()
    }
}

pub(super) struct Blur<R> {
    pub size: [usize; 3],
    /// The numbers at each voxel.
    pub channels: usize,
    /// Each axis's weights, from the centre outwards.
    pub kernels: [Vec<R>; 3],
}

impl<R: Real> Blur<R> {
    /// Each slice is made whole from the input: across slices first, then rows, then along each row.
    /// So no second volume is needed, and the later passes stay in the cache. `tidy` is given what each
    /// pass wrote, and whether that pass was the last.
    pub fn run<T: Scalar>(
        &self,
        data: &[T],
        blurred: &mut [R],
        tidy: impl Fn(&mut [R], bool) + Sync,
        cx: &Context,
    ) -> Result<()> {
        let Self { size: [nx, ny, nz], channels, kernels: [along_x, along_y, along_z] } = self;
        let (row, margin) = (nx * channels, (along_x.len() - 1) * channels);
        let scratch = || (vec![R::default(); row * ny], vec![R::default(); row + 2 * margin]);
        cx.begin(*nz);
        parallel::try_chunks_with(blurred, row * ny, scratch, |(slice, padded), k, out| {
            convolve(slice, along_z, data, |d| {
                [k.saturating_sub(d), (k + d).min(nz - 1)].map(|k| k * row * ny)
            });
            tidy(slice, false);
            for (j, out) in out.chunks_mut(row).enumerate() {
                let middle = &mut padded[margin..margin + row];
                convolve(middle, along_y, slice, |d| {
                    [j.saturating_sub(d), (j + d).min(ny - 1)].map(|j| j * row)
                });
                tidy(middle, false);
                for n in 0..margin {
                    padded[margin - 1 - n] = padded[margin - 1 - n + channels];
                    padded[margin + row + n] = padded[margin + row + n - channels];
                }
                convolve(out, along_x, padded, |d| [margin - d * channels, margin + d * channels]);
                tidy(out, true);
            }
            cx.tick()
        })
    }
}

/// `starts(d)` gives where in `data` the two lines at distance `d` begin.
fn convolve<T: Scalar, R: Real>(
    out: &mut [R],
    weights: &[R],
    data: &[T],
    starts: impl Fn(usize) -> [usize; 2],
) {
    #[inline(always)]
    fn block<T: Scalar, R: Real, const N: usize>(
        out: &mut [R],
        at: usize,
        weights: &[R],
        data: &[T],
        starts: &impl Fn(usize) -> [usize; 2],
    ) {
        let lanes = |start: usize| {
            data[start + at..].first_chunk::<N>().expect("the line is as long as the output")
        };
        let mut sums = [R::default(); N];
        for (sum, &value) in sums.iter_mut().zip(lanes(starts(0)[0])) {
            *sum = weights[0] * R::of(value);
        }
        for (d, &weight) in weights.iter().enumerate().skip(1) {
            let [before, after] = starts(d);
            let (before, after) = (lanes(before), lanes(after));
            for lane in 0..N {
                sums[lane] = sums[lane] + weight * (R::of(before[lane]) + R::of(after[lane]));
            }
        }
        out[at..at + N].copy_from_slice(&sums);
    }
    vectorized!(match out.len().checked_sub(LANES) {
        // The last block overlaps the one before it.
        Some(last) =>
            for at in (0..out.len()).step_by(LANES) {
                block::<T, R, LANES>(out, at.min(last), weights, data, &starts);
            },
        None =>
            for at in 0..out.len() {
                block::<T, R, 1>(out, at, weights, data, &starts);
            },
    })
}
