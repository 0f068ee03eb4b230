use crate::centerlines::{stations, step_in};
use crate::cortex::{self, Outline};
use crate::region::Region;
use crate::{path, strip};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::statistics::quantile;
use voxbake_core::{
    Affine, Cell, Context, Curve, Curves, Inputs, Interpolation, Mat3, Node, Output, Port, Rays,
    Result, Sampler, Strip, Table, Type, Unwinding, Value, Vec3, Volume, bail,
};

/// Unrolls each bone round its centerline (Martinke 2017, section 4.5).
///
/// A bone that fails is listed with the reason, and the others still come out.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Unwind {
    /// `adaptive` rays end at the bone's surface. `radial` ones are all as long. `clapping` opens
    /// the bone into two halves, with parallel rays.
    pub method: Rays,
    /// Rays round the bone. The spine gets twice as many.
    #[schemars(range(min = 4, max = 720))]
    pub angles: usize,
    /// Samples along a ray.
    #[schemars(range(min = 1, max = 256))]
    pub depths: usize,
    /// The part of the bone that is sampled.
    pub layer: Layer,
    /// `linear` or `cubic`.
    pub interpolation: Interpolation,
    /// `grey` finds the surface in the grey values, and leaves no false holes. The others follow the
    /// paper, and show only what `segment_bones` would give: as it is (`region`), with three times
    /// the slices (`resampled`), or smoothed as a `mesh`.
    pub surface: Surface,
    /// The least value of cortex.
    pub threshold: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Layer {
    All,
    Cortical,
    Spongy,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Surface {
    Grey,
    Region,
    Resampled,
    Mesh,
}

impl Default for Unwind {
    fn default() -> Self {
        Self {
            method: Rays::Adaptive,
            angles: 64,
            depths: 16,
            layer: Layer::All,
            interpolation: Interpolation::Linear,
            surface: Surface::Grey,
            threshold: 300.0,
        }
    }
}

impl Node for Unwind {
    const NAME: &str = "unwind";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[crate::CT, crate::CENTERLINES];
    const OUTPUTS: &[Output] = &[
        Output::new("unwinding", Type::Unwinding, "The strips, for `layout` and `locate`."),
        Output::new("table", Type::Table, "Each bone's `name`, `length_mm` and `status`."),
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (unwinding, table) = unwind(inputs.get("ct")?, inputs.get("centerlines")?, self, cx)?;
        Ok(vec![unwinding.into(), table.into()])
    }
}

/// The surface is found every so many mm.
const OUTLINE_STEP: f64 = 1.5;
const SHORTEST: f64 = 5.0;

pub fn unwind(
    ct: &Volume,
    centerlines: &Curves,
    params: &Unwind,
    cx: &Context,
) -> Result<(Unwinding, Table)> {
    let mut all = Unwinding {
        rays: params.method,
        step: step_in(ct),
        depths: params.depths,
        strips: Vec::new(),
    };
    let spine = centerlines.iter().find(|curve| curve.name == crate::SPINE).map(path::of);
    cx.begin(centerlines.len());
    let one = |curve| cx.tick().and_then(|()| strip(ct, curve, spine.as_deref(), &all, params, cx));
    let strips = centerlines.par_iter().with_max_len(1).map(one).collect::<Result<Vec<_>>>()?;
    let (mut rows, mut failed) = (Vec::new(), Vec::new());
    for (curve, strip) in centerlines.iter().zip(strips) {
        let status = strip.map(|strip| all.strips.push(strip)).err();
        failed.extend(status.map(|reason| format!("{} ({reason})", curve.name)));
        rows.push(vec![
            Cell::Text(curve.name.clone()),
            Cell::Number((curve.length() * 10.0).round() / 10.0),
            status.unwrap_or("ok").into(),
        ]);
    }
    if all.strips.is_empty() {
        bail!("no bone could be unwound: {}", failed.join(", ");
            "check that the scan is in Hounsfield units, or set `threshold`, and that the centerlines are in its LPS millimetres");
    }
    if !failed.is_empty() {
        cx.warn(format!("not unwound: {}", failed.join(", ")));
    }
    Ok((all, Table::new(["name", "length_mm", "status"].map(String::from).into(), rows)?))
}

/// The strip, or why there is none.
fn strip(
    ct: &Volume,
    curve: &Curve,
    spine: Option<&[Vec3]>,
    all: &Unwinding,
    params: &Unwind,
    cx: &Context,
) -> Result<Result<Strip, &'static str>> {
    let (path, is_spine) = (stations(curve, all.step)?, curve.name == crate::SPINE);
    match () {
        _ if path.is_empty() => return Ok(Err("not found")),
        _ if path.len() < 3 || path::length(&path) < SHORTEST => return Ok(Err("too short")),
        _ if path.iter().all(|&point| ct.grid().nearest_voxel(point).is_none()) => {
            return Ok(Err("outside the scan"));
        }
        _ => {}
    }
    let (frames, stride) = (path::frames(&path), (OUTLINE_STEP / all.step) as usize);
    let sparse: Vec<_> = frames.iter().step_by(stride).copied().collect();
    let region = match params.surface {
        Surface::Grey => None,
        surface => {
            Some(Region::grow(ct, &sparse, spine, is_spine, params.threshold, cx).and_then(
                |region| match surface {
                    Surface::Resampled => region.resampled(cx),
                    Surface::Mesh => region.meshed(&Context::default()),
                    _ => Ok(region),
                },
            )?)
        }
    };
    let outline = match &region {
        Some(region) => {
            region.outline(&sparse, if is_spine { 28.0 } else { cortex::reach(ct, &sparse) })
        }
        None => Outline::from_values(ct, &sparse, stride as f64 * all.step, is_spine),
    };
    let angles = params.angles * if is_spine { 2 } else { 1 };
    let faces = |ray: usize| {
        outline.at(
            (ray / angles) as f64 / stride as f64,
            ((ray % angles) as f64 + 0.5) / angles as f64,
        )
    };
    let widest = quantile(
        outline.0.iter().map(|ring| ring.iter().map(|radii| radii[1]).fold(0.0, f32::max).into()),
        0.5,
    ) as f32;
    let span = |ray: usize| match (params.method, params.layer, faces(ray)) {
        (Rays::Adaptive, Layer::All, [_, outer]) => [0.0, outer],
        (Rays::Adaptive, Layer::Cortical, both) => both,
        (Rays::Adaptive, Layer::Spongy, [inner, _]) => [0.0, inner],
        _ => [0.0, widest],
    };
    let spans = (0..frames.len() * angles).map(span).collect();
    let mut strip = Strip {
        name: curve.name.clone(),
        angles,
        frames: frames.iter().map(|frame| frame.map(Into::into)).collect(),
        spans,
        values: Vec::new(),
    };

    let mut values = voxbake_core::buffer::zeroed::<f32>(strip.spans.len() * all.depths)?;
    let (mut samples, mut inside) = (vec![0.0; all.depths], vec![0.0; all.depths]);
    for (ray, out) in values.chunks_mut(all.depths).enumerate() {
        let [start, step] = strip::ray(all, &strip, ray / angles, (ray % angles) as f64);
        let line = Affine {
            linear: Mat3::from_columns(&[step, Vec3::zeros(), Vec3::zeros()]),
            offset: start,
        };
        Sampler::new(ct, line, params.interpolation).row_or(0, 0, f64::NAN, &mut samples);
        if let Some(region) = &region {
            Sampler::new(&region.whole, line, Interpolation::Linear).row_or(0, 0, 0.0, &mut inside);
            samples
                .iter_mut()
                .zip(&inside)
                .filter(|(_, inside)| **inside < 0.5)
                .for_each(|(sample, _)| *sample = f64::NAN);
        }
        for (depth, (out, &sample)) in out.iter_mut().zip(&samples).enumerate() {
            let is_in_layer = params.method == Rays::Adaptive || params.layer == Layer::All || {
                let ([center, first, second], point) =
                    (frames[ray / angles], start + step * depth as f64);
                let turn = libm::atan2((point - center).dot(&second), (point - center).dot(&first))
                    / std::f64::consts::TAU
                    + 1.0;
                let ([inner, outer], radius) = (
                    outline.at((ray / angles) as f64 / stride as f64, turn),
                    (point - center).norm() as f32,
                );
                if params.layer == Layer::Spongy {
                    radius < inner
                } else {
                    (inner..outer).contains(&radius)
                }
            };
            *out = if is_in_layer && !sample.is_nan() { sample as f32 } else { f32::NAN };
        }
    }
    let densest = |frame: &path::Frame| {
        let mut ray = [0.0; 40];
        let along = |angle: usize| {
            cortex::cast(ct, frame, 4 * angle, f64::from(widest) / 32.0, &mut ray);
            ray.into_iter().fold(f64::MIN, f64::max)
        };
        (0..cortex::ANGLES / 4).map(along).fold(f64::MIN, f64::max)
    };
    // Thick slices dilute the cortex, so less than the threshold is still bone.
    if quantile(sparse.iter().map(densest), 0.75) < 0.55 * params.threshold {
        return Ok(Err("no bone along it"));
    }
    strip.values = values;
    Ok(Ok(strip))
}
