//! One frame on its own.

use voxbake_core::{Context, Result, Scalar, Vec3, Volume, with_voxels};

/// The frame's pixels by rows, blurred by a Gaussian of `sigma` pixels.
pub(crate) fn blurred(frames: &Volume, frame: usize, sigma: f64) -> Result<Vec<f32>> {
    let [width, height, _] = frames.grid().size();
    let pixels = with_voxels!(frames.voxels(), data => {
        data[frame * width * height..][..width * height].iter().map(|value| value.to_f32()).collect::<Vec<_>>()
    });
    let grid = voxbake_core::Grid::axis_aligned([width, height, 1], [1.0; 3], [0.0; 3])?;
    let image = Volume::new(grid, pixels, frames.kind)?;
    let blurred =
        voxbake_image::gaussian(&image, Vec3::new(sigma, sigma, 0.0), &Context::default())?;
    Ok(blurred.data::<f32>().expect("floats stay floats").into())
}
