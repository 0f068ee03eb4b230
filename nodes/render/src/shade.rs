//! From values and surface normals to colours.

use rayon::prelude::*;
use voxbake_core::statistics::percentile;
use voxbake_core::{ParamError, Picture, Result};

pub(crate) const BACKGROUND: [u8; 3] = [0; 3];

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
    let (facing, key) = match length > 0.0 {
        true => (z.abs() / length, (0.40 * x + 0.50 * y + 0.77 * z) * z.signum() / length),
        false => (1.0, 1.0),
    };
    let light = (0.16 + 0.30 * facing + 0.60 * key.max(0.0)) * (1.0 - 0.4 * depth);
    color.map(|channel| (channel * light) as u8)
}

/// Leaves out the extreme thousandths, so that a little metal does not darken everything else.
fn automatic_window(values: &[f64]) -> [f64; 2] {
    let mut finite: Vec<f64> = values.iter().copied().filter(|value| value.is_finite()).collect();
    finite.par_sort_unstable_by(f64::total_cmp);
    let between = |tail: f64| [percentile(&finite, tail), percentile(&finite, 1.0 - tail)];
    let flat = finite.first().map_or(0.0, |&value| value);
    let fallback = if flat > 0.0 { [0.0, flat] } else { [flat, flat + 1.0] };
    [between(0.001), between(0.0)].into_iter().find(|[low, high]| low < high).unwrap_or(fallback)
}
