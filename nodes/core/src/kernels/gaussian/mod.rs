//! Gaussian blurs. The border values repeat outwards.
//!
//! [`volume`] and [`channels`] share one loop, and differ in their weights. [`tap_by_tap`] adds in
//! another order, which the released traces of ribs depend on. New code should not use it.

mod separable;
pub mod tap_by_tap;

use crate::{Context, Kind, Result, Scalar, Vec3, Volume, Voxels, bail, buffer, vectorized};
use separable::{Blur, Real};

/// Where the kernel is cut, in standard deviations.
const REACH: f64 = 4.0;

/// `sigma` is in mm. The result is f32, or f64 if the volume's type needs it.
pub fn volume(volume: &Volume, sigma: Vec3, cx: &Context) -> Result<Volume> {
    let (grid, size) = (*volume.grid(), volume.grid().size());
    let in_voxels = sigma.component_div(&grid.spacing());
    if in_voxels.max() > 1e5 {
        bail!("`sigma` is {:.0} voxels", in_voxels.max(); "check that it and the spacing are in millimetres");
    }
    let kernels = [0, 1, 2].map(|axis| half_kernel(in_voxels[axis], size[axis]));
    let voxels = match volume.voxels() {
        Voxels::U8(data) => f32::wrap(blur(data, size, &kernels, cx)?),
        Voxels::I8(data) => f32::wrap(blur(data, size, &kernels, cx)?),
        Voxels::U16(data) => f32::wrap(blur(data, size, &kernels, cx)?),
        Voxels::I16(data) => f32::wrap(blur(data, size, &kernels, cx)?),
        Voxels::F32(data) => f32::wrap(blur(data, size, &kernels, cx)?),
        Voxels::U32(data) => f64::wrap(blur(data, size, &kernels, cx)?),
        Voxels::I32(data) => f64::wrap(blur(data, size, &kernels, cx)?),
        Voxels::F64(data) => f64::wrap(blur(data, size, &kernels, cx)?),
    };
    Volume::from_voxels(grid, voxels, Kind::Intensity)
}

/// The weights from the centre outwards. Those that can only fall on the border are added up.
fn half_kernel(sigma: f64, side: usize) -> Vec<f64> {
    let radius = if side > 1 { (REACH * sigma + 0.5) as usize } else { 0 };
    let mut weights: Vec<f64> = [1.0]
        .into_iter()
        .chain((1..=radius).map(|d| libm::exp(-0.5 * (d as f64 / sigma).powi(2))))
        .collect();
    let total = 2.0 * weights.iter().sum::<f64>() - 1.0;
    if radius >= side {
        weights[side - 1] += weights.drain(side..).sum::<f64>();
    }
    weights.iter().map(|weight| weight / total).collect()
}

fn blur<T: Scalar, R: Real>(
    data: &[T],
    size: [usize; 3],
    kernels: &[Vec<f64>; 3],
    cx: &Context,
) -> Result<Vec<R>> {
    let kernels =
        kernels.each_ref().map(|kernel| kernel.iter().map(|&weight| R::of(weight)).collect());
    // NaN gets one bit pattern, whichever instructions made it.
    let tidy = |row: &mut [R], is_last_pass: bool| {
        if T::IS_FLOAT && is_last_pass {
            vectorized!(row.iter_mut().for_each(|value| *value = R::from_f64(value.to_f64())));
        }
    };
    let mut blurred = buffer::to_overwrite(data.len())?;
    Blur { size, channels: 1, kernels }.run(data, &mut blurred, tidy, cx)?;
    Ok(blurred)
}

/// For `C` numbers at each voxel, with `sigmas` in voxels. The kernel is cut at 2.5 deviations.
pub fn channels<const C: usize>(
    size: [usize; 3],
    values: &[[f32; C]],
    sigmas: [f32; 3],
) -> Vec<[f32; C]> {
    // Left alone, what fades away would become subnormal, and slow.
    let flush = |row: &mut [f32], _| {
        vectorized!(
            row.iter_mut().for_each(|own| *own = if own.abs() > 1e-20 { *own } else { 0.0 })
        )
    };
    let mut blurred = vec![[0.0; C]; values.len()];
    Blur { size, channels: C, kernels: sigmas.map(short_half_kernel) }
        .run(values.as_flattened(), blurred.as_flattened_mut(), flush, &Context::default())
        .expect("nothing cancels it");
    blurred
}

/// A sampled Gaussian under 0.7 voxels wide would have too little variance.
fn short_half_kernel(sigma: f32) -> Vec<f32> {
    if sigma < 0.7 {
        return vec![1.0 - sigma * sigma, sigma * sigma / 2.0];
    }
    let weight = |d: usize| libm::expf(-0.5 * (d as f32 / sigma).powi(2));
    let weights: Vec<f32> = (0..=(2.5 * sigma).round() as usize).map(weight).collect();
    let total = 2.0 * weights.iter().sum::<f32>() - 1.0;
    weights.iter().map(|weight| weight / total).collect()
}
