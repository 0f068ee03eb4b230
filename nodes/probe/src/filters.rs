//! What a scanner does to raw speckle: it averages the power of several looks, and smooths the greys.
//!
//! Looks from parts of the face and of the band are each blurrier, and their speckle differs. The mean of
//! their powers is the raw power under a window, which is how it is computed here.

use crate::beams::Beams;
use voxbake_core::vectorized;

/// In deviations of the point spread: the window along the beam and across it, and the smoothing across it.
const WINDOW: [f64; 2] = [0.75, 1.2];
const SMOOTHING: f64 = 0.6;

pub(crate) struct Filters {
    along: Vec<f32>,
    /// By sample: for the power, and for the greys.
    across: Vec<[Vec<f32>; 2]>,
}

impl Filters {
    /// `None` if they would change nothing.
    pub fn new(beams: &Beams, compounding: f64, smoothing: f64) -> Option<Self> {
        let across = |sample: usize| {
            let deviation = beams.spread(sample).across / beams.gap(sample);
            [compounding * WINDOW[1], smoothing * SMOOTHING].map(|share| bell(share * deviation))
        };
        (compounding + smoothing > 0.0).then(|| Self {
            along: bell(compounding * WINDOW[0] * beams.spread(0).along / beams.step),
            across: (0..beams.samples).map(across).collect(),
        })
    }

    /// By sample, then beam, as `waves` are.
    pub fn greys(&self, waves: &[[f32; 2]], grey: impl Fn(f32) -> u8) -> Vec<f32> {
        let count = waves.len() / self.across.len();
        let mut values: Vec<f32> =
            waves.iter().map(|[real, imaginary]| real * real + imaginary * imaginary).collect();
        let mut padded = Vec::new();
        blur(&mut values, &self.along, count, &mut padded);
        for (row, [window, smoothing]) in values.chunks_mut(count).zip(&self.across) {
            blur(row, window, 1, &mut padded);
            row.iter_mut().for_each(|value| *value = grey(*value).into());
            blur(row, smoothing, 1, &mut padded);
        }
        values
    }
}

/// A Gaussian that sums to 1. `deviation` is in taps.
fn bell(deviation: f64) -> Vec<f32> {
    let half = (2.5 * deviation).ceil().min(200.0) as i32;
    let weight =
        |n: i32| if n == 0 { 1.0 } else { libm::exp(-(f64::from(n) / deviation).powi(2) / 2.0) };
    let total: f64 = (-half..=half).map(weight).sum();
    (-half..=half).map(|n| (weight(n) / total) as f32).collect()
}

/// The first and the last `stride` values repeat outwards.
fn blur(values: &mut [f32], kernel: &[f32], stride: usize, padded: &mut Vec<f32>) {
    padded.clear();
    (0..kernel.len() / 2).for_each(|_| padded.extend(&values[..stride]));
    padded.extend(&*values);
    (0..kernel.len() / 2).for_each(|_| padded.extend(&values[values.len() - stride..]));
    vectorized!(convolve(padded, kernel, stride, values));
}

/// The kernel's taps lie `stride` apart in `padded`.
#[inline(always)]
pub(crate) fn convolve(padded: &[f32], kernel: &[f32], stride: usize, out: &mut [f32]) {
    out.fill(0.0);
    for (tap, &weight) in kernel.iter().enumerate() {
        out.iter_mut().zip(&padded[tap * stride..]).for_each(|(out, value)| *out += weight * value);
    }
}
