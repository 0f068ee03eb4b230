use crate::lines::path;
use crate::lines::path::Frame;
use crate::nodes::centerlines::{stations, step_in};
use crate::nodes::vertebrae::is_vertebra;
use crate::ports::{self, SPINE};
use crate::status::{self, Statuses};
use crate::strips::strip;
use crate::surface::cortex::{self, Outline};
use crate::surface::dents;
use crate::surface::region::Region;
use crate::surface::thick_slices::Deblurring;
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::geometry::sin_cos;
use voxbake_core::node::{Change, Edition, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::statistics::quantile;
use voxbake_core::{
    Affine, Context, Curve, Curves, Interpolation, Mat3, Rays, Result, Sampler, Strip, Table,
    Unwinding, Vec3, Volume, bail,
};

/// Unrolls each bone round its centerline (Martinke 2017, section 4.5).
///
/// A bone that fails is listed with the reason, and the others still come out. The statuses in
/// `checks` pass to the table.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct UnwindBones {
    #[serde(flatten)]
    pub rays: Unwind,
    /// Undo the blur of thick slices, and follow dents. Thick slices then leave few false dark spots,
    /// and a buckle shows brighter. It applies to `adaptive` rays with the `grey` surface. A slice is
    /// taken to be as thick as the voxels are long. Where it is over 1.5 pixels thick, the values are
    /// estimates of what thin slices would show, so measure densities in the scan.
    #[serde(default)]
    pub sharp: bool,
}

/// How rays are cast from a centerline.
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

impl Node for UnwindBones {
    const NAME: &str = "unwind";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[ports::CT, ports::CENTERLINES, status::PORT];
    const OUTPUTS: &[Output] = &[
        Output::new("unwinding", Type::UNWINDING, "The strips, for `layout` and `locate`."),
        Output::new("table", Type::TABLE, "Each bone's `name`, `length_mm` and `status`."),
    ];
    const EDITIONS: &[Change] = &[
        Change::default(Edition::TWO, "sharp", ["false", "true"]),
        Change::synonym(Edition::TWO, "unwind_sharp", "sharp", "true"),
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (ct, curves) = (inputs.get("ct")?, inputs.get("centerlines")?);
        let detail = if self.sharp { Detail::Sharp } else { Detail::Plain };
        let statuses = Statuses::new(inputs.optional("checks"))?;
        let (unwinding, table) = unwind_in(detail, ct, curves, &statuses, &self.rays, cx)?;
        Ok(vec![unwinding.into(), table.into()])
    }
}

/// The surface is found every so many mm. It changes slowly, so stations between can share it.
const OUTLINE_STEP: f64 = 1.5;
/// In mm. A shorter centerline gives no direction to unroll round.
const SHORTEST: f64 = 5.0;
/// The spine gets this many times the rays, since it is thicker.
const SPINE_ANGLES: usize = 2;
/// The test for bone takes one in this many of the outline's rays, since it needs only the densest.
const PROBE_STRIDE: usize = 4;
/// Its samples within the bone's usual radius.
const PROBES_PER_RADIUS: f64 = 32.0;
/// Its samples in all, which reach a quarter further so as to cross the cortex.
const PROBES: usize = 40;
/// The quantile of the stations that must be dense. Higher accepts a line with less of it in bone.
const DENSE_STATIONS: f64 = 0.75;
/// The share of `threshold` that they must reach. Thick slices dilute the cortex, so less than the
/// threshold is still bone.
const DILUTION: f64 = 0.55;

/// Whether adaptive rays to the grey surface undo the blur of thick slices, and follow dents.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Detail {
    Plain,
    Sharp,
}

pub(crate) fn unwind_in(
    detail: Detail,
    ct: &Volume,
    centerlines: &Curves,
    statuses: &Statuses,
    params: &Unwind,
    cx: &Context,
) -> Result<(Unwinding, Table)> {
    let mut all = Unwinding {
        rays: params.method,
        step: step_in(ct),
        depths: params.depths,
        strips: Vec::new(),
    };
    let spine = centerlines.iter().find(|curve| curve.name == SPINE).map(path::of);
    cx.begin(centerlines.len());
    let one = |curve| {
        cx.tick().and_then(|()| strip(detail, ct, curve, spine.as_deref(), &all, params, cx))
    };
    let strips = centerlines.par_iter().with_max_len(1).map(one).collect::<Result<Vec<_>>>()?;
    let (mut rows, mut failed) = (Vec::new(), Vec::new());
    for (curve, strip) in centerlines.iter().zip(strips) {
        let status = strip.map(|strip| all.strips.push(strip)).err();
        failed.extend(status.map(|reason| format!("{} ({reason})", curve.name)));
        rows.push((&*curve.name, curve.length(), status.unwrap_or(statuses.of(&curve.name))));
    }
    if all.strips.is_empty() {
        bail!(
            "no bone could be unwound: {}", failed.join(", ");
            "check that the scan is in Hounsfield units, or set `threshold`, and that the \
             centerlines are in its LPS millimetres"
        );
    }
    if !failed.is_empty() {
        cx.warn(format!("not unwound: {}", failed.join(", ")));
    }
    Ok((all, status::table(rows.into_iter())?))
}

/// The strip, or why there is none.
fn strip(
    detail: Detail,
    ct: &Volume,
    curve: &Curve,
    spine: Option<&[Vec3]>,
    all: &Unwinding,
    params: &Unwind,
    cx: &Context,
) -> Result<Result<Strip, &'static str>> {
    let path = stations(curve, all.step)?;
    match () {
        _ if path.is_empty() => return Ok(Err("not found")),
        _ if path.len() < 3 || path::length(&path) < SHORTEST => return Ok(Err("too short")),
        _ if path.iter().all(|&point| ct.grid().nearest_voxel(point).is_none()) => {
            return Ok(Err("outside the scan"));
        }
        _ => {}
    }
    let is_spine = curve.name == SPINE
        || detail == Detail::Sharp && is_vertebra(&curve.name, [path[0], path[path.len() - 1]]);
    let mut bone = Bone::new(ct, &path, all.step, spine, is_spine, params, cx)?;
    let angles = params.angles * if is_spine { SPINE_ANGLES } else { 1 };
    let mut strip = Strip {
        name: curve.name.clone(),
        angles,
        frames: bone.frames.iter().map(|frame| frame.map(Into::into)).collect(),
        spans: bone.spans(angles, params),
        values: Vec::new(),
    };
    // The spine's surface must span its discs, and it runs through the slices.
    let can_sharpen =
        params.method == Rays::Adaptive && params.surface == Surface::Grey && !is_spine;
    if detail == Detail::Sharp && can_sharpen {
        bone.deblurring = Deblurring::new(ct, &bone.frames, all.step, bone.widest.into());
        if params.layer != Layer::Spongy {
            bone.follow_dents(ct, &mut strip, all.step);
        }
    }
    strip.values = bone.sample(ct, all, &strip, params)?;
    if bone.density(ct) < DILUTION * params.threshold {
        return Ok(Err("no bone along it"));
    }
    Ok(Ok(strip))
}

/// One bone's stations and surface.
struct Bone {
    frames: Vec<Frame>,
    /// The outline has a ring at one in this many of them.
    stride: usize,
    outline: Outline,
    /// The median of the rings' greatest radii, in mm.
    widest: f32,
    /// For the paper's surfaces, what may be shown.
    region: Option<Region>,
    deblurring: Option<Deblurring>,
}

impl Bone {
    /// The points of `path` are `step` mm apart.
    fn new(
        ct: &Volume,
        path: &[Vec3],
        step: f64,
        spine: Option<&[Vec3]>,
        is_spine: bool,
        params: &Unwind,
        cx: &Context,
    ) -> Result<Self> {
        let (frames, stride) = (path::frames(path), (OUTLINE_STEP / step) as usize);
        let sparse: Vec<_> = frames.iter().step_by(stride).copied().collect();
        let grow = || Region::grow(ct, &sparse, spine, is_spine, params.threshold, cx);
        let region = match params.surface {
            Surface::Grey => None,
            Surface::Region => Some(grow()?),
            Surface::Resampled => Some(grow()?.resampled(cx)?),
            Surface::Mesh => Some(grow()?.meshed(&Context::default())?),
        };
        let outline = match &region {
            Some(region) if is_spine => region.outline(&sparse, cortex::SPINE_REACH),
            Some(region) => region.outline(&sparse, cortex::reach(ct, &sparse)),
            None => Outline::from_values(ct, &sparse, stride as f64 * step, is_spine),
        };
        let greatest =
            outline.0.iter().map(|ring| ring.iter().map(|radii| radii[1]).fold(0.0, f32::max));
        let widest = quantile(greatest.map(f64::from), 0.5) as f32;
        Ok(Self { frames, stride, outline, widest, region, deblurring: None })
    }

    /// The radii of the cortex's inner and outer face. `turn` is a share of the full one.
    fn faces(&self, station: usize, turn: f64) -> [f32; 2] {
        self.outline.at(station as f64 / self.stride as f64, turn)
    }

    /// Where each ray starts and ends, in mm from the centerline.
    fn spans(&self, angles: usize, params: &Unwind) -> Vec<[f32; 2]> {
        let span = |ray: usize| {
            let faces = self.faces(ray / angles, ((ray % angles) as f64 + 0.5) / angles as f64);
            match (params.method, params.layer, faces) {
                (Rays::Adaptive, Layer::All, [_, outer]) => [0.0, outer],
                (Rays::Adaptive, Layer::Cortical, both) => both,
                (Rays::Adaptive, Layer::Spongy, [inner, _]) => [0.0, inner],
                _ => [0.0, self.widest],
            }
        };
        (0..self.frames.len() * angles).map(span).collect()
    }

    fn follow_dents(&self, ct: &Volume, strip: &mut Strip, step: f64) {
        let sampler = Sampler::new(ct, Affine::identity(), Interpolation::Linear)
            .blending(Interpolation::Linear);
        let angles = strip.angles;
        let turns: Vec<_> = (0..angles)
            .map(|angle| sin_cos(360.0 * (angle as f64 + 0.5) / angles as f64))
            .collect();
        dents::follow(&mut strip.spans, angles, step, |ray, radius| {
            let ([center, first, second], (sin, cos)) =
                (self.frames[ray / angles], turns[ray % angles]);
            let point = center + (first * cos + second * sin) * radius;
            self.restored(ray / angles, point, sampler.at(point))
        });
    }

    fn restored(&self, station: usize, point: Vec3, value: f64) -> f64 {
        self.deblurring.as_ref().map_or(value, |slices| slices.restored(station, point, value))
    }

    /// The values on the strip's rays: NaN outside the scan, the region or the layer.
    fn sample(
        &self,
        ct: &Volume,
        all: &Unwinding,
        strip: &Strip,
        params: &Unwind,
    ) -> Result<Vec<f32>> {
        let mut values = voxbake_core::buffer::zeroed::<f32>(strip.spans.len() * all.depths)?;
        let (mut samples, mut inside) = (vec![0.0; all.depths], vec![0.0; all.depths]);
        // Adaptive rays span only their layer.
        let keeps_all = params.method == Rays::Adaptive || params.layer == Layer::All;
        for (ray, out) in values.chunks_mut(all.depths).enumerate() {
            let station = ray / strip.angles;
            let [start, step] = strip::ray(all, strip, station, (ray % strip.angles) as f64);
            let linear = Mat3::from_columns(&[step, Vec3::zeros(), Vec3::zeros()]);
            let line = Affine { linear, offset: start };
            Sampler::new(ct, line, params.interpolation).row_or(0, 0, f64::NAN, &mut samples);
            if let Some(region) = &self.region {
                Sampler::new(&region.whole, line, Interpolation::Linear).row_or(
                    0,
                    0,
                    0.0,
                    &mut inside,
                );
                let outside = samples.iter_mut().zip(&inside).filter(|(_, inside)| **inside < 0.5);
                outside.for_each(|(sample, _)| *sample = f64::NAN);
            }
            for (depth, (out, &sample)) in out.iter_mut().zip(&samples).enumerate() {
                let point = start + step * depth as f64;
                let is_kept = keeps_all || self.is_in_layer(params.layer, station, point);
                let sample = self.restored(station, point, sample);
                *out = if is_kept && !sample.is_nan() { sample as f32 } else { f32::NAN };
            }
        }
        Ok(values)
    }

    /// For the cortical or the spongy layer, and a point in the plane of a station.
    fn is_in_layer(&self, layer: Layer, station: usize, point: Vec3) -> bool {
        let [center, first, second] = self.frames[station];
        let offset = point - center;
        let turn =
            libm::atan2(offset.dot(&second), offset.dot(&first)) / std::f64::consts::TAU + 1.0;
        let ([inner, outer], radius) = (self.faces(station, turn), offset.norm() as f32);
        if layer == Layer::Spongy { radius < inner } else { (inner..outer).contains(&radius) }
    }

    /// The value that the densest part of a ring reaches at the denser stations.
    fn density(&self, ct: &Volume) -> f64 {
        let unit = f64::from(self.widest) / PROBES_PER_RADIUS;
        let densest = |frame: &Frame| {
            let mut ray = [0.0; PROBES];
            let along = |angle: usize| {
                cortex::cast(ct, frame, angle, unit, &mut ray);
                ray.into_iter().fold(f64::MIN, f64::max)
            };
            (0..cortex::ANGLES).step_by(PROBE_STRIDE).map(along).fold(f64::MIN, f64::max)
        };
        quantile(self.frames.iter().step_by(self.stride).map(densest), DENSE_STATIONS)
    }
}
