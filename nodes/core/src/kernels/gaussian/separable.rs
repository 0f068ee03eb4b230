//! Convolving with a symmetric kernel along each axis.

use crate::{Context, Result, Scalar, parallel, vectorized};
use std::ops::{Add, Mul};

/// Sums kept in registers at a time.
const LANES: usize = 32;
/// Slices made together, so that a row of the input is fetched once for all of them.
const MOST_SLICES: usize = 8;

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

/// A few rows at each stage, which stay in the processor's cache.
#[derive(Default)]
struct Rows<R> {
    /// One row of each slice of the input that is within reach.
    input: Vec<R>,
    /// For each slice that is made: its latest rows, blurred across slices. They take each other's places in turn.
    latest: Vec<R>,
    /// One row, blurred across rows too, with margins.
    padded: Vec<R>,
    starts: Vec<[usize; 2]>,
}

impl<R: Real> Blur<R> {
    /// Each row is made whole from the input: across slices first, then rows, then along the row. So no
    /// second volume is needed. `tidy` is given what each pass wrote, and whether that pass was the last.
    pub fn run<T: Scalar>(
        &self,
        data: &[T],
        blurred: &mut [R],
        tidy: impl Fn(&mut [R], bool) + Sync,
        cx: &Context,
    ) -> Result<()> {
        let read = |start: usize, row: &mut [R]| {
            vectorized!(
                row.iter_mut().zip(&data[start..]).for_each(|(to, &from)| *to = R::of(from))
            )
        };
        self.run_on(&read, blurred, &tidy, cx)
    }

    /// `read` fills a row from a place in the input. So this is compiled once for all types of input.
    fn run_on(
        &self,
        read: &(dyn Fn(usize, &mut [R]) + Sync),
        blurred: &mut [R],
        tidy: &(dyn Fn(&mut [R], bool) + Sync),
        cx: &Context,
    ) -> Result<()> {
        let Self { size: [nx, ny, nz], channels, kernels: [along_x, along_y, along_z] } = self;
        let (row, margin) = (nx * channels, (along_x.len() - 1) * channels);
        let (reach_y, reach_z) = (along_y.len() - 1, along_z.len() - 1);
        let together = (nz / (4 * rayon::current_num_threads())).clamp(1, MOST_SLICES);
        let kept = (2 * reach_y + 1).min(*ny);
        let in_row: Vec<_> =
            (0..along_x.len()).map(|d| [margin - d * channels, margin + d * channels]).collect();
        cx.begin(nz.div_ceil(together));
        parallel::try_chunks_with(
            blurred,
            row * ny * together,
            Rows::default,
            |rows, group, out| {
                let Rows { input, latest, padded, starts } = rows;
                let made = group * together..(group * together + together).min(*nz);
                let within_reach =
                    made.start.saturating_sub(reach_z)..(made.end + reach_z).min(*nz);
                input.resize(within_reach.len() * row, R::default());
                latest.resize(made.len() * kept * row, R::default());
                padded.resize(row + 2 * margin, R::default());
                for ahead in 0..ny + reach_y {
                    if ahead < *ny {
                        for (k, line) in within_reach.clone().zip(input.chunks_mut(row)) {
                            read((k * ny + ahead) * row, line);
                        }
                        for (k, latest) in made.clone().zip(latest.chunks_mut(kept * row)) {
                            lines_round(starts, k, reach_z, *nz, |k| {
                                (k - within_reach.start) * row
                            });
                            let line = &mut latest[ahead % kept * row..][..row];
                            convolve(line, along_z, input, starts);
                            tidy(line, false);
                        }
                    }
                    let Some(j) = ahead.checked_sub(reach_y) else { continue };
                    lines_round(starts, j, reach_y, *ny, |j| j % kept * row);
                    for (slice, latest) in out.chunks_mut(row * ny).zip(latest.chunks(kept * row)) {
                        let middle = &mut padded[margin..margin + row];
                        convolve(middle, along_y, latest, starts);
                        tidy(middle, false);
                        for n in 0..margin {
                            padded[margin - 1 - n] = padded[margin - 1 - n + channels];
                            padded[margin + row + n] = padded[margin + row + n - channels];
                        }
                        let line = &mut slice[j * row..][..row];
                        convolve(line, along_x, padded, &in_row);
                        tidy(line, true);
                    }
                }
                cx.tick()
            },
        )
    }
}

/// For each distance up to `reach`, the `start` of the two lines that far from `middle`, out of `count`.
fn lines_round(
    starts: &mut Vec<[usize; 2]>,
    middle: usize,
    reach: usize,
    count: usize,
    start: impl Fn(usize) -> usize,
) {
    starts.clear();
    starts.extend(
        (0..=reach).map(|d| [start(middle.saturating_sub(d)), start((middle + d).min(count - 1))]),
    );
}

/// `starts` says for each weight where in `data` its two lines begin.
fn convolve<R: Real>(out: &mut [R], weights: &[R], data: &[R], starts: &[[usize; 2]]) {
    #[inline(always)]
    fn block<R: Real, const N: usize>(
        out: &mut [R],
        at: usize,
        weights: &[R],
        data: &[R],
        starts: &[[usize; 2]],
    ) {
        // SAFETY: `convolve` found that each line has as many items as `out`, and `at + N` is within that.
        let lanes = |start: usize| unsafe { &*data.as_ptr().add(start + at).cast::<[R; N]>() };
        let (out, mut sums) = (&mut out[at..at + N], [R::default(); N]);
        for (sum, &value) in sums.iter_mut().zip(lanes(starts[0][0])) {
            *sum = weights[0] * value;
        }
        for (&weight, &[before, after]) in weights[1..].iter().zip(&starts[1..]) {
            let (before, after) = (lanes(before), lanes(after));
            for lane in 0..N {
                sums[lane] = sums[lane] + weight * (before[lane] + after[lane]);
            }
        }
        out.copy_from_slice(&sums);
    }
    assert!(starts.as_flattened().iter().all(|start| start + out.len() <= data.len()));
    vectorized!(match out.len().checked_sub(LANES) {
        // The last block overlaps the one before it.
        Some(last) =>
            for at in (0..out.len()).step_by(LANES) {
                block::<R, LANES>(out, at.min(last), weights, data, starts);
            },
        None =>
            for at in 0..out.len() {
                block::<R, 1>(out, at, weights, data, starts);
            },
    })
}
