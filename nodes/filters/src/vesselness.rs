use crate::exponential::exp;
use crate::stencil::{Near, each_row, warn_if_not_finite};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::hint::select_unpredictable as pick;
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::Positive;
use voxbake_core::{Context, Kind, Result, Vec3, Volume, buffer, vectorized};

/// Brings out tubes such as vessels, from 0 to 1 (Frangi et al. 1998).
///
/// Each voxel takes its best response over the scales. A single slice is searched for lines.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Vesselness {
    /// The scales, as deviations in mm. A tube answers best at about 0.7 of its radius.
    #[schemars(length(min = 1))]
    pub sigmas: Vec<Positive>,
    /// Find tubes that are darker than their surroundings, such as airways.
    pub dark: bool,
    /// More rejects plates more firmly.
    pub alpha: Positive,
    /// Less rejects blobs more firmly.
    pub beta: Positive,
    /// The contrast under which the response fades; a tube gives about half of its own. By default half of the
    /// greatest in the volume, so set it to compare scans, or where bone or air outshines the vessels.
    pub gamma: Option<Positive>,
}

impl Default for Vesselness {
    fn default() -> Self {
        Self {
            sigmas: [1.0, 2.0, 4.0].map(Positive).into(),
            dark: false,
            alpha: Positive(0.5),
            beta: Positive(0.5),
            gamma: None,
        }
    }
}

impl Node for Vesselness {
    const NAME: &str = "vesselness";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] = &[
        "ObjectnessMeasure",
        "MultiScaleHessianBasedMeasure",
        "Hessian3DToVesselnessMeasure",
        "Frangi",
    ];
    const INPUTS: &[Port] = &[Port::one("volume", &[Type::VOLUME], "The scan.")];
    const OUTPUTS: &[Output] =
        &[Output::new("volume", Type::VOLUME, "How like a tube each voxel is, as f32.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![vesselness(inputs.get("volume")?, self, cx)?.into()])
    }
}

/// Voxels whose Hessians are held at a time.
const BATCH: usize = 64;
/// The entries xx, yy, zz, xy, yz and zx, for each of them.
type Hessians = [[f32; BATCH]; 6];

pub fn vesselness(volume: &Volume, params: &Vesselness, cx: &Context) -> Result<Volume> {
    let grid = *volume.grid();
    warn_if_not_finite(volume, "blank the scales that reach them", cx);
    let blurred = |sigma: &Positive| {
        let scales = [0, 1, 2].map(|axis| (sigma.0 / grid.spacing()[axis]) as f32);
        Result::<_>::Ok((voxbake_image::gaussian(volume, Vec3::repeat(sigma.0), cx)?, scales))
    };
    if params.sigmas.iter().all(|sigma| sigma.0 < grid.spacing().min() / 2.0) {
        cx.warn("every scale is under half a voxel, so the response is mostly noise; `sigmas` are in mm");
    }
    let mut greatest = vec![0.0f32; grid.size()[1] * grid.size()[2]];
    for sigma in params.sigmas.iter().filter(|_| params.gamma.is_none()) {
        let (smooth, scales) = blurred(sigma)?;
        each_row(&smooth, &mut greatest, cx, |_, near, greatest| {
            let mut lanes = [0.0f32; BATCH];
            in_batches(near, scales, |_, all| {
                vectorized!(for (n, lane) in lanes.iter_mut().enumerate() {
                    let own = square_norm(all.each_ref().map(|entry| entry[n]));
                    *lane = if own > *lane && own < f32::INFINITY { own } else { *lane };
                })
            });
            greatest[0] = lanes.into_iter().fold(greatest[0], f32::max);
        })?;
    }
    let gamma = params
        .gamma
        .map_or(f64::from(greatest.into_iter().fold(1e-30, f32::max)).sqrt() / 2.0, |gamma| {
            gamma.0
        });
    let rates = [params.alpha.0, params.beta.0, gamma].map(|width| (-0.5 / (width * width)) as f32);
    let (sign, is_flat) = (if params.dark { 1.0 } else { -1.0 }, grid.size().contains(&1));
    let mut best = buffer::zeroed::<f32>(grid.voxel_count())?;
    for sigma in &params.sigmas {
        let (smooth, scales) = blurred(sigma)?;
        each_row(&smooth, &mut best, cx, |_, near, best| {
            in_batches(near, scales, |start, all| {
                vectorized!({
                    let (mut values, mut found, (sign, is_flat, rates)) =
                        ([[0.0; BATCH]; 3], [0.0; BATCH], (sign, is_flat, rates));
                    for n in 0..BATCH {
                        [values[0][n], values[1][n], values[2][n]] = eigenvalues([
                            all[0][n], all[1][n], all[2][n], all[3][n], all[4][n], all[5][n],
                        ]);
                    }
                    for (n, found) in found.iter_mut().enumerate() {
                        *found = response(
                            [values[0][n], values[1][n], values[2][n]],
                            sign,
                            is_flat,
                            rates,
                        );
                    }
                    best[start..]
                        .iter_mut()
                        .zip(found)
                        .for_each(|(best, own)| *best = if own > *best { own } else { *best });
                })
            })
        })?;
    }
    Volume::new(grid, best, Kind::Intensity)
}

/// Second differences in mm, times sigma squared so that scales compare.
fn in_batches(near: &Near, scales: [f32; 3], mut visit: impl FnMut(usize, &Hessians)) {
    let (own, mut all) = (near.at([0; 3]), [[0.0; BATCH]; 6]);
    let (sides, corners) = (
        near.sides(),
        [0, 1, 2].map(|a| {
            [(1, 1), (1, -1), (-1, 1), (-1, -1)].map(|(u, v)| near.moved((a, u), ((a + 1) % 3, v)))
        }),
    );
    for start in (0..own.len()).step_by(BATCH) {
        vectorized!(for axis in 0..3 {
            let ([before, after], [a, b, c, d]) = (sides[axis], corners[axis]);
            let (straight, mixed) =
                (scales[axis] * scales[axis], scales[axis] * scales[(axis + 1) % 3] / 4.0);
            for (out, (own, (before, after))) in all[axis]
                .iter_mut()
                .zip(own[start..].iter().zip(before[start..].iter().zip(&after[start..])))
            {
                *out = ((before - own) + (after - own)) * straight;
            }
            for (out, ((a, b), (c, d))) in all[axis + 3]
                .iter_mut()
                .zip(a[start..].iter().zip(&b[start..]).zip(c[start..].iter().zip(&d[start..])))
            {
                *out = ((a - b) - (c - d)) * mixed;
            }
        });
        visit(start, &all);
    }
}

#[inline(always)]
fn square_norm([xx, yy, zz, xy, yz, zx]: [f32; 6]) -> f32 {
    xx * xx + yy * yy + zz * zz + 2.0 * (xy * xy + yz * yz + zx * zx)
}

/// Frangi's equations 13 and 15.
#[inline(always)]
fn response(
    [a, b, c]: [f32; 3],
    sign: f32,
    is_flat: bool,
    [plate, blob, contrast]: [f32; 3],
) -> f32 {
    let norm = a * a + b * b + c * c;
    let order = |a: f32, b: f32| (pick(a.abs() < b.abs(), a, b), pick(a.abs() < b.abs(), b, a));
    let (a, b) = order(a, b);
    let (b, most) = order(b, c);
    let (least, middle) = order(a, b);
    let (least, middle) = (pick(is_flat, middle, least), pick(is_flat, most, middle));
    let not_plate = pick(is_flat, 1.0, 1.0 - exp(plate * (middle * middle) / (most * most)));
    let found =
        not_plate * exp(blob * (least * least) / (middle * most)) * (1.0 - exp(contrast * norm));
    pick((middle * sign > 0.0) & (most * sign > 0.0), found, 0.0)
}

/// By Smith 1961, with Newton's method on 4x³ - 3x in place of the cosine.
#[inline(always)]
fn eigenvalues([xx, yy, zz, xy, yz, zx]: [f32; 6]) -> [f32; 3] {
    let mean = (xx + yy + zz) * (1.0 / 3.0);
    let spread =
        (square_norm([xx - mean, yy - mean, zz - mean, xy, yz, zx]) * (1.0 / 6.0) + 1e-30).sqrt();
    let unit = 1.0 / spread;
    let (xx, yy, zz, xy, yz, zx) = (
        (xx - mean) * unit,
        (yy - mean) * unit,
        (zz - mean) * unit,
        xy * unit,
        yz * unit,
        zx * unit,
    );
    let half =
        (xx * (yy * zz - yz * yz) - xy * (xy * zz - yz * zx) + zx * (xy * yz - yy * zx)) / 2.0;
    let newton = |x: f32| x - (x * (4.0 * x * x - 3.0) - half.abs()) / (12.0 * x * x - 3.0);
    let root = newton(newton(0.866 + 0.134 * half.abs())).copysign(half);
    let square = 3.0 * (1.0 - root * root);
    let apart = if square > 0.0 { square } else { 0.0 }.sqrt();
    [mean + spread * 2.0 * root, mean + spread * (apart - root), mean - spread * (apart + root)]
}
