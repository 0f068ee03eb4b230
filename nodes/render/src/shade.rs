//! From values and surface normals to colours.

use rayon::prelude::*;
use voxbake_core::statistics::percentile;
use voxbake_core::{ParamError, Picture, Result};

pub(crate) const BACKGROUND: [u8; 3] = [0; 3];
/// The key light's direction along the camera's axes: from the upper left, of about unit length.
const KEY_DIRECTION: [f32; 3] = [0.40, 0.50, 0.77];
/// The share of its colour that any surface shows, so that none is lost against the background.
const AMBIENT: f32 = 0.16;
/// The share from a light at the viewer, which gives shape to what the key light misses.
const HEADLIGHT: f32 = 0.30;
/// The share from the key light: the largest, since light from one side shows relief.
const KEY: f32 = 0.60;
/// The share of the light that is lost at the back, as a cue to depth.
const DEPTH_FADE: f32 = 0.4;
/// The share of the values left out at each end of a window, so that a little metal does not
/// darken everything else.
const WINDOW_TAIL: f64 = 0.001;

pub(crate) fn check_window(window: Option<[f64; 2]>) -> Result<(), ParamError> {
    ParamError::when(
        window.is_some_and(|[low, high]| low >= high),
        "window",
        "the window must run from a lower value to a higher one",
        "give the values for black and white, such as [-200, 1000]",
    )
}

/// Grey from black to white over `window`, or else over nearly all of the values. NaN is background.
pub(crate) fn grey(values: &[f64], window: Option<[f64; 2]>) -> Vec<[u8; 3]> {
    let [low, high] = window.unwrap_or_else(|| automatic_window(values));
    values.iter().map(|value| [((value - low) / (high - low) * 255.0 + 0.5) as u8; 3]).collect()
}

pub(crate) fn labelled(values: &[f64]) -> Vec<[u8; 3]> {
    values
        .iter()
        .map(
            |&value| {
                if value as i64 == 0 { BACKGROUND } else { Picture::label_color(value as i64) }
            },
        )
        .collect()
}

/// Lights a surface from the viewer's upper left. `normal` is along the camera's axes, of any
/// length, and both sides are lit alike. `depth` runs from 0 at the front to 1 at the back.
#[inline]
pub(crate) fn lit(color: [f32; 3], [x, y, z]: [f32; 3], depth: f32) -> [u8; 3] {
    let length = (x * x + y * y + z * z).sqrt();
    let [right, down, away] = KEY_DIRECTION;
    let (facing, key) = match length > 0.0 {
        true => (z.abs() / length, (right * x + down * y + away * z) * z.signum() / length),
        false => (1.0, 1.0),
    };
    let light = (AMBIENT + HEADLIGHT * facing + KEY * key.max(0.0)) * (1.0 - DEPTH_FADE * depth);
    color.map(|channel| (channel * light) as u8)
}

/// Leaves out the extremes, unless nothing else varies.
fn automatic_window(values: &[f64]) -> [f64; 2] {
    let mut finite: Vec<f64> = values.iter().copied().filter(|value| value.is_finite()).collect();
    finite.par_sort_unstable_by(f64::total_cmp);
    let between = |tail: f64| [percentile(&finite, tail), percentile(&finite, 1.0 - tail)];
    let flat = finite.first().map_or(0.0, |&value| value);
    let fallback = if flat > 0.0 { [0.0, flat] } else { [flat, flat + 1.0] };
    [between(WINDOW_TAIL), between(0.0)]
        .into_iter()
        .find(|[low, high]| low < high)
        .unwrap_or(fallback)
}
