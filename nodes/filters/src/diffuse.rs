use crate::exponential::exp;
use crate::stencil::{Near, each_row};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::Positive;
use voxbake_core::{
    Context, Kind, ParamError, Result, Scalar, Volume, Voxels, bail, buffer, statistics, vectorized,
};

/// Denoises a scan, of speckle too, and keeps its edges.
///
/// It smooths equally far in mm along each axis. On cubic voxels `edges` is ITK's gradient anisotropic diffusion.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Diffuse {
    /// `edges` is for noise of one strength, as in CT and MRI (Perona and Malik 1990). `speckle` is for
    /// noise that grows with the signal, as in ultrasound (Yu and Acton 2002), and takes no negative values.
    pub method: Diffusion,
    /// More smooth further. By default 5, and 30 for `speckle`.
    #[schemars(range(min = 1, max = 10000))]
    pub iterations: Option<usize>,
    /// What counts as an edge, as a multiple of the image's usual contrast: its RMS gradient, or for
    /// `speckle` its median coefficient of variation. More smooths more.
    pub conductance: Positive,
    /// The time of an iteration, in squares of the finest spacing.
    pub time_step: Positive,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Diffusion {
    Edges,
    Speckle,
}

impl Default for Diffuse {
    fn default() -> Self {
        Self {
            method: Diffusion::Edges,
            iterations: None,
            conductance: Positive(1.0),
            time_step: Positive(0.0625),
        }
    }
}

impl Node for Diffuse {
    const NAME: &str = "diffuse";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] = &[
        "GradientAnisotropicDiffusion",
        "CurvatureAnisotropicDiffusion",
        "AnisotropicDiffusion",
        "SRAD",
    ];
    const INPUTS: &[Port] = &[Port::one("volume", &[Type::VOLUME], "The noisy volume.")];
    const OUTPUTS: &[Output] = &[Output::new("volume", Type::VOLUME, "The smoothed one, as f32.")];

    fn check(&self, _: &[&str]) -> Result<(), ParamError> {
        ParamError::when(
            self.time_step.0 > 1.0 / 6.0,
            "time_step",
            "a step over 1/6 is unstable",
            "take more `iterations` instead",
        )
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![diffuse(inputs.get("volume")?, self, cx)?.into()])
    }
}

pub fn diffuse(volume: &Volume, params: &Diffuse, cx: &Context) -> Result<Volume> {
    params.check(&[])?;
    let grid = *volume.grid();
    voxbake_image::warn_if_sheared(&grid, cx);
    let is_speckle = params.method == Diffusion::Speckle;
    if let Some([low, _]) =
        statistics::value_range(volume).filter(|[low, _]| is_speckle && *low < 0.0)
    {
        bail!(
            "speckle scales with the signal, but the values go down to {low}";
            "`rescale` them from 0, or use `method: edges`"
        );
    }
    let long =
        [0, 1, 2].map(|axis| if grid.size()[axis] > 1 { 1.0 / grid.spacing()[axis] } else { 0.0 });
    let scales = long.map(|own| (own / long.into_iter().fold(f64::MIN_POSITIVE, f64::max)) as f32);
    let (iterations, time) =
        (params.iterations.unwrap_or(if is_speckle { 30 } else { 5 }), params.time_step.0 as f32);
    let (mut latest, mut spare) = (None::<Volume>, None::<Vec<f32>>);
    let mut variations = buffer::zeroed::<f32>(if is_speckle { grid.voxel_count() } else { 0 })?;
    cx.begin(iterations);
    for round in 0..iterations {
        let now = latest.as_ref().unwrap_or(volume);
        let mut next = spare.take().map_or_else(|| buffer::zeroed(grid.voxel_count()), Ok)?;
        let energy =
            if is_speckle && round > 0 { 0.0 } else { mean_square_slope(now, scales, cx)? };
        if is_speckle {
            speckle_conductances(now, scales, params.conductance.0 as f32, &mut variations, cx)?;
            each_row(now, &mut next, cx, |row, near, out| {
                spread(near, (&variations, grid.size(), row), scales, time, out)
            })?;
        } else {
            let sharpness = (-0.5 / (energy * params.conductance.0.powi(2)).max(1e-30)) as f32;
            each_row(now, &mut next, cx, |_, near, out| flow(near, scales, sharpness, time, out))?;
        }
        if let Some(Voxels::F32(used)) = latest
            .replace(Volume::from_voxels(grid, f32::wrap(next), Kind::Intensity)?)
            .map(Volume::into_voxels)
        {
            spare = Some(used);
        }
        cx.tick()?;
    }
    Ok(latest.unwrap_or_else(|| volume.clone()))
}

fn mean_square_slope(volume: &Volume, scales: [f32; 3], cx: &Context) -> Result<f64> {
    let [nx, ny, nz] = volume.grid().size();
    let mut sums = vec![0.0f64; ny * nz];
    each_row(volume, &mut sums, cx, |_, near, sum| {
        vectorized!(for ([before, after], scale) in near.sides().into_iter().zip(scales) {
            let mut lanes = [0.0f32; 16];
            for (before, after) in before.chunks(16).zip(after.chunks(16)) {
                lanes
                    .iter_mut()
                    .zip(before.iter().zip(after))
                    .for_each(|(lane, (a, b))| *lane += (b - a) * (b - a));
            }
            sum[0] += f64::from(lanes.iter().sum::<f32>() * scale * scale / 4.0);
        })
    })?;
    let mean = sums.iter().sum::<f64>() / (nx * ny * nz) as f64;
    if !mean.is_finite() {
        bail!(
            "the volume has NaN or infinite values, which would spread";
            "replace them, by `threshold` with `keep: values`"
        );
    }
    Ok(mean)
}

/// Through each of a voxel's faces, by the whole gradient at that face.
fn flow(near: &Near, scales: [f32; 3], sharpness: f32, time: f32, out: &mut [f32]) {
    out.copy_from_slice(near.at([0; 3]));
    for face in (0..3).filter(|&axis| scales[axis] > 0.0).flat_map(|axis| [(axis, -1), (axis, 1)]) {
        vectorized!({
            let (own, beyond, [u, v]) =
                (near.at([0; 3]), near.moved(face, (0, 0)), [(face.0 + 1) % 3, (face.0 + 2) % 3]);
            let corners = |axis| {
                [
                    near.moved((0, 0), (axis, 1)),
                    near.moved(face, (axis, 1)),
                    near.moved((0, 0), (axis, -1)),
                    near.moved(face, (axis, -1)),
                ]
            };
            let (us, vs, [scale, u_scale, v_scale]) =
                (corners(u), corners(v), [scales[face.0], scales[u] / 4.0, scales[v] / 4.0]);
            for (out, n) in out[..own.len()].iter_mut().zip(0..own.len()) {
                let across = (beyond[n] - own[n]) * scale;
                let along =
                    |[a, b, c, d]: [&[f32]; 4], scale: f32| ((a[n] - c[n]) + (b[n] - d[n])) * scale;
                let (u, v) = (along(us, u_scale), along(vs, v_scale));
                *out += time * scale * across * exp((across * across + u * u + v * v) * sharpness);
            }
        })
    }
}

/// Yu and Acton's equations 33 and 35. The latter is the squared coefficient of variation of a voxel's neighbours.
fn speckle_conductances(
    volume: &Volume,
    scales: [f32; 3],
    conductance: f32,
    out: &mut [f32],
    cx: &Context,
) -> Result<()> {
    let share = 0.5 / scales.iter().map(|scale| scale * scale).sum::<f32>().max(1.0);
    let weights = scales.map(|scale| scale * scale * share);
    each_row(volume, out, cx, |_, near, out| {
        vectorized!({
            let (own, sides) = (near.at([0; 3]), near.sides());
            for (out, n) in out[..own.len()].iter_mut().zip(0..own.len()) {
                let (mut mean, mut square) = (0.0, 0.0);
                for axis in 0..3 {
                    let [a, b] = [sides[axis][0][n] - own[n], sides[axis][1][n] - own[n]];
                    mean += weights[axis] * (a + b);
                    square += weights[axis] * (a * a + b * b);
                }
                *out = (square - mean * mean) / ((own[n] + mean) * (own[n] + mean) + 1e-30);
            }
        })
    })?;
    // The blank round a fan has no speckle, and neither has its rim.
    let some = out.iter().step_by((out.len() / 50_000) | 1).filter(|&&own| own > 0.0 && own < 1.0);
    let usual = (statistics::quantile(some.map(|&own| own.into()), 0.5) as f32).max(1e-12)
        * conductance
        * conductance;
    voxbake_core::parallel::chunks(out, 1 << 16, |_, block| {
        vectorized!(
            block.iter_mut().for_each(
                |own| *own = 1.0 / (1.0 + (*own - usual).max(0.0) / (usual * (1.0 + usual)))
            )
        )
    });
    Ok(())
}

/// Through each face, by the mean of the conductances on its two sides.
fn spread(
    near: &Near,
    (all, [nx, ny, nz], row): (&[f32], [usize; 3], usize),
    scales: [f32; 3],
    time: f32,
    out: &mut [f32],
) {
    let (values, own) = (near.at([0; 3]), &all[row * nx..][..nx]);
    out.copy_from_slice(values);
    let places = [(0, 0, 1), (row % ny, ny, nx), (row / ny, nz, nx * ny)];
    for (axis, (place, side, stride)) in places.into_iter().enumerate() {
        for by in [-1, 1] {
            let span =
                if axis == 0 { usize::from(by < 0)..nx - usize::from(by > 0) } else { 0..nx };
            if axis > 0 && place.wrapping_add_signed(by) >= side {
                continue;
            }
            let others = &all[(row * nx + span.start).wrapping_add_signed(by * stride as isize)..];
            let (beyond, rate) = (
                &near.moved((axis, by), (0, 0))[span.clone()],
                time * scales[axis] * scales[axis] / 2.0,
            );
            let pairs =
                values[span.clone()].iter().zip(beyond).zip(own[span.clone()].iter().zip(others));
            vectorized!(out[span].iter_mut().zip(pairs).for_each(
                |(out, ((value, beyond), (a, b)))| *out += rate * (a + b) * (beyond - value)
            ));
        }
    }
}
