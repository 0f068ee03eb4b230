//! One frame on its own.

use crate::frames::placed::Placed;
use voxbake_core::kernels::plane::Plane;
use voxbake_core::{Result, Volume};

/// The frame's pixels by rows, blurred by a Gaussian of `sigma` pixels.
pub(crate) fn blurred(frames: &Volume, frame: usize, sigma: f64) -> Result<Vec<f32>> {
    let [width, height, _] = frames.grid().size();
    let pixels = voxbake_core::with_voxels!(frames.voxels(), data => {
        data[frame * width * height..][..width * height]
            .iter()
            .map(|&value| voxbake_core::Scalar::to_f32(value))
            .collect::<Vec<_>>()
    });
    blur(pixels, [width, height], [sigma; 2])
}

/// The same, with no edge where the frame is clipped.
pub(crate) fn blurred_scan(placed: &Placed, frame: usize, sigma: f64) -> Result<Vec<f32>> {
    let mut pixels = placed.pixels(frame);
    fill_clipped(&mut pixels, placed.size()[0]);
    blur(pixels, placed.size(), [sigma; 2])
}

/// With deviations in pixels, across and down.
fn blur(pixels: Vec<f32>, [width, height]: [usize; 2], sigmas: [f64; 2]) -> Result<Vec<f32>> {
    Ok(Plane { width, height, values: pixels }.try_blurred(sigmas)?.values)
}

/// Gives each NaN the value above it, or else below it, or else beside it.
pub(crate) fn fill_clipped(pixels: &mut [f32], width: usize) {
    if !pixels.iter().any(|value| value.is_nan()) {
        return;
    }
    let last = pixels.len() - 1;
    for (step, backwards) in [(width, false), (width, true), (1, false), (1, true)] {
        for n in (step..=last).filter(|n| step > 1 || n % width > 0) {
            let (to, from) = if backwards { (last - n, last - n + step) } else { (n, n - step) };
            if pixels[to].is_nan() {
                pixels[to] = pixels[from];
            }
        }
    }
    pixels.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = 0.0);
}
