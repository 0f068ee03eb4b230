use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::ops::{Add, Mul};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::{NotNegative, PerAxis};
use voxbake_core::{
    Context, Kind, Result, Scalar, Vec3, Volume, Voxels, bail, buffer, parallel, vectorized,
};

/// Where the kernel is cut, in standard deviations.
const REACH: f64 = 4.0;
/// Sums kept in registers at a time.
const LANES: usize = 32;

/// Blurs a volume with a Gaussian.
///
/// The kernel is sampled and cut at four deviations, and the border values repeat outwards. The
/// result is f32, or f64 if the volume's type needs it.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Gaussian {
    /// The standard deviation in mm, or one for each voxel axis.
    pub sigma: PerAxis<NotNegative>,
}

impl Node for Gaussian {
    const NAME: &str = "gaussian";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] = &["SmoothingRecursiveGaussian", "DiscreteGaussian", "GaussSmoothing"];
    const INPUTS: &[Port] = &[Port::one("volume", &[Type::VOLUME], "The volume to blur.")];
    const OUTPUTS: &[Output] = &[Output::new("volume", Type::VOLUME, "The blurred volume.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![gaussian(inputs.get("volume")?, self.sigma.vector(), cx)?.into()])
    }
}

pub fn gaussian(volume: &Volume, sigma: Vec3, cx: &Context) -> Result<Volume> {
    let (grid, size) = (*volume.grid(), volume.grid().size());
    crate::checks::warn_if_sheared(&grid, cx);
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

trait Real: Scalar + Add<Output = Self> + Mul<Output = Self> {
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

/// Each slice is made whole from the input: across slices first, then rows, then along each row.
/// So no second volume is needed, and the later passes stay in the cache.
fn blur<T: Scalar, R: Real>(
    data: &[T],
    [nx, ny, nz]: [usize; 3],
    kernels: &[Vec<f64>; 3],
    cx: &Context,
) -> Result<Vec<R>> {
    let [along_x, along_y, along_z] = kernels
        .each_ref()
        .map(|kernel| kernel.iter().map(|&weight| R::of(weight)).collect::<Vec<R>>());
    let (mut blurred, reach) = (buffer::zeroed::<R>(data.len())?, along_x.len() - 1);
    let scratch = || (vec![R::default(); nx * ny], vec![R::default(); nx + 2 * reach]);
    cx.begin(nz);
    parallel::try_chunks_with(&mut blurred, nx * ny, scratch, |(slice, padded), k, out| {
        convolve(slice, &along_z, data, |d| {
            [k.saturating_sub(d), (k + d).min(nz - 1)].map(|k| k * nx * ny)
        });
        for (j, out) in out.chunks_mut(nx).enumerate() {
            convolve(&mut padded[reach..reach + nx], &along_y, slice, |d| {
                [j.saturating_sub(d), (j + d).min(ny - 1)].map(|j| j * nx)
            });
            let (first, last) = (padded[reach], padded[reach + nx - 1]);
            padded[..reach].fill(first);
            padded[reach + nx..].fill(last);
            convolve(out, &along_x, padded, |d| [reach - d, reach + d]);
            if T::IS_FLOAT {
                vectorized!(out.iter_mut().for_each(|value| *value = R::from_f64(value.to_f64())));
            }
        }
        cx.tick()
    })?;
    Ok(blurred)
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
