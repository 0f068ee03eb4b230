use crate::scanner::Scanner;
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use voxbake_core::geometry::{perpendicular, rotation};
use voxbake_core::params::{Direction, NotNegative, PerAxis, Positive};
use voxbake_core::sweep::Tracking;
use voxbake_core::{
    Affine, Animation, Context, Curves, Grid, Inputs, Interpolation, Kind, Mat3, Node, Output,
    ParamError, Picture, Port, Result, Sampler, Sweep, Table, Tissues, Type, Value, Vec3, Volume,
    Voxels, Weights, bail,
};
use voxbake_rig::{BackMap, Blend, Keyframes, Mapping, Motion, Rig};

/// Simulates an ultrasound probe on a body, at rest or in any pose (Stagnoli 2023).
///
/// Only the frame's pixels are mapped back to the rest pose, so the body is never resampled. With
/// several `frames` the probe moves by `travel` and `tilt` or along `path`, and time passes.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Probe {
    /// Tissue colours, the volume's grey values, or B-mode. By default `tissues` for labels, else `grey`.
    pub mode: Option<Shown>,
    /// The middle of the probe's face, in LPS mm. By default on the skin, facing the chest.
    pub position: Option<[f64; 3]>,
    /// Where the middle beam goes.
    pub direction: Direction,
    /// Where the picture's columns go.
    pub across: Direction,
    /// Of the face, in mm.
    pub width: Positive,
    /// Of the picture, in mm.
    pub depth: Positive,
    /// The fan's angle in degrees, or 0 for a linear probe.
    #[schemars(range(min = 0, max = 140))]
    pub angle: f64,
    /// The picture's longer side in pixels.
    #[schemars(range(min = 16, max = 2048))]
    pub size: usize,
    /// How a pixel finds its way back: by inverting the smooth `skinning`, which leaves no seam, or
    /// rigidly with the bone whose convex hull, or one of whose spheres, it lies in.
    pub mapping: Mapping,
    /// As in `pose`.
    pub blend: Blend,
    /// As in `pose`.
    pub rotations: BTreeMap<String, [f64; 3]>,
    /// As in `pose`.
    pub scales: BTreeMap<String, PerAxis<Positive>>,
    /// How much the chest swells in each breath of 4 s, as a share of its size.
    pub breathing: NotNegative,
    /// The bone that swells.
    pub chest: String,
    /// How many frames.
    #[schemars(range(min = 1, max = 2000))]
    pub frames: usize,
    /// The first frame's time in seconds.
    pub time: f64,
    /// How long all the frames take.
    pub seconds: Positive,
    /// How far the probe moves from the first frame to the last, in mm. `position` is half way.
    pub travel: [f64; 3],
    /// How far it tips about `across` meanwhile, in degrees.
    pub tilt: f64,
    /// Labels to switch off.
    pub hide: Vec<i64>,
    /// For `grey`: the values shown as black and white. By default all.
    pub window: Option<[f64; 2]>,
    /// By default `label` for labels, and `linear` otherwise.
    pub interpolation: Option<Interpolation>,
    /// For B-mode, in MHz. Higher gives finer speckle and darker shadows.
    pub frequency: Positive,
    /// For B-mode: label 0 is water, and not air.
    pub immersed: bool,
    /// Picks the speckle.
    pub seed: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Shown {
    Tissues,
    Grey,
    BMode,
}

impl Default for Probe {
    fn default() -> Self {
        Self {
            mode: None,
            position: None,
            direction: Direction([0.0, 1.0, 0.0]),
            across: Direction([1.0, 0.0, 0.0]),
            width: Positive(60.0),
            depth: Positive(150.0),
            angle: 0.0,
            size: 512,
            mapping: Mapping::Skinning,
            blend: Blend::Linear,
            rotations: BTreeMap::new(),
            scales: BTreeMap::new(),
            breathing: NotNegative(0.0),
            chest: "torso".into(),
            frames: 1,
            time: 0.0,
            seconds: Positive(voxbake_rig::BREATH),
            travel: [0.0; 3],
            tilt: 0.0,
            hide: Vec::new(),
            window: None,
            interpolation: None,
            frequency: Positive(3.5),
            immersed: false,
            seed: 0,
        }
    }
}

impl Node for Probe {
    const NAME: &str = "probe";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one("volume", &[Type::Volume], "The body at rest: labels, CT or MRI."),
        Port::optional("weights", &[Type::Weights], "From `skin`, if it is to move."),
        Port::optional("pose", &[Type::Table], "Keyframes, as in `pose`."),
        Port::optional("tissues", &[Type::Table], "The labels' colours and acoustic values."),
        Port::optional(
            "path",
            &[Type::Curves],
            "The probe follows the first, in place of `position`.",
        ),
    ];
    const OUTPUTS: &[Output] = &[
        Output::new("picture", Type::Picture, "The middle frame."),
        Output::new("volume", Type::Volume, "Its values, in their place."),
        Output::new("sweep", Type::Sweep, "All the frames' values, tracked."),
        Output::new("calibration", Type::Transform, "From column and row to the probe."),
        Output::new("animation", Type::Animation, "All the frames' pictures."),
    ];

    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        let moves = wired.contains(&"pose")
            || !self.rotations.is_empty()
            || !self.scales.is_empty()
            || self.breathing.0 > 0.0;
        ParamError::when(
            moves && !wired.contains(&"weights"),
            "weights",
            "the body cannot move without weights",
            "wire `weights` to a `skin` step's",
        )?;
        self.axes().map(drop)
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let subject = Subject {
            volume: inputs.get("volume")?,
            weights: inputs.optional("weights"),
            pose: inputs.optional("pose"),
            tissues: inputs.optional("tissues"),
        };
        let Recording { middle, sweep, calibration, animation } =
            probe(subject, inputs.optional("path"), self, cx)?;
        Ok(vec![
            animation.frames[self.frames / 2].clone().into(),
            middle.into(),
            sweep.into(),
            calibration.into(),
            animation.into(),
        ])
    }
}

#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub volume: &'a Volume,
    pub weights: Option<&'a Weights>,
    pub pose: Option<&'a Table>,
    pub tissues: Option<&'a Table>,
}

pub struct Recording {
    pub middle: Volume,
    pub sweep: Sweep,
    pub calibration: Affine,
    pub animation: Animation,
}

impl Probe {
    /// Across, along the beam, and normal to the picture.
    fn axes(&self) -> Result<Mat3, ParamError> {
        let (beam, across) = (self.direction.unit("direction")?, self.across.unit("across")?);
        let normal = across.cross(&beam).try_normalize(1e-6).unwrap_or_else(|| perpendicular(beam));
        Ok(Mat3::from_columns(&[beam.cross(&normal), beam, normal]))
    }
}

pub fn probe(
    subject: Subject,
    path: Option<&Curves>,
    params: &Probe,
    cx: &Context,
) -> Result<Recording> {
    let Subject { volume, weights, .. } = subject;
    if weights.is_some_and(|weights| !weights.source.matches(volume.grid())) {
        bail!("the volume is not on the grid that was skinned"; "`resample` it with `like` set to the skinned volume");
    }
    if params.mode == Some(Shown::BMode)
        && volume.kind == Kind::Labels
        && subject.tissues.is_none()
        && voxbake_core::statistics::has_several_labels(volume)
    {
        cx.warn("without `tissues` every label is soft tissue, so bone and lung cast no shadow");
    }
    let scanner = Scanner::new(volume, &Tissues::from_table(subject.tissues)?, params)?;
    let (size, calibration, axes) =
        (scanner.aperture.size, scanner.aperture.to_probe, params.axes()?);
    let rigged = |weights: &'_ Weights| {
        Keyframes::new(&weights.armature, subject.pose, &params.rotations, &params.scales)?
            .breathing(&weights.armature, &params.chest, params.breathing.0)
    };
    let rig = weights.map(Rig::new).zip(weights.map(rigged).transpose()?);
    let motions = |(rig, keyframes): &(Rig, Keyframes), time| {
        Motion::chain(
            rig.armature(),
            &vec![Motion::none(); rig.armature().len()],
            &keyframes.at(time),
        )
    };
    let posed = |time: f64| {
        rig.as_ref()
            .map(|rigged| rigged.0.posed(&motions(rigged, time), params.blend, params.mapping))
    };
    let (first, is_still) =
        (posed(params.time), rig.as_ref().is_none_or(|(_, keyframes)| keyframes.is_still()));
    let chest = rig.as_ref().map(|rigged| {
        let (armature, bone) =
            (rigged.0.armature(), rigged.0.armature().find(&params.chest).unwrap_or(0));
        motions(rigged, params.time)[bone]
            .map()
            .apply(armature[bone].ends()[0] + armature[bone].vector() * 0.15)
    });
    let route: Vec<Vec3> = match (path.and_then(|curves| curves.first()), params.position) {
        (Some(curve), _) if !curve.points.is_empty() => {
            curve.points.iter().map(|&point| point.into()).collect()
        }
        (_, Some(position)) => vec![position.into()],
        _ => vec![on_skin(volume, first.as_ref(), chest.unwrap_or(volume.grid().center()), axes)],
    };
    let frame = |number: usize| {
        let (time, share) = (
            params.time + params.seconds.0 * number as f64 / params.frames as f64,
            if params.frames > 1 { number as f64 / (params.frames - 1) as f64 } else { 0.5 },
        );
        let held = Affine {
            linear: axes * rotation(Vec3::x(), params.tilt * (share - 0.5)),
            offset: along(&route, share) + Vec3::from(params.travel) * (share - 0.5),
        };
        let own = if is_still { None } else { posed(time) };
        let (values, colors) = scanner.frame(&rest_places(
            volume,
            own.as_ref().or(first.as_ref()),
            held * calibration,
            size,
        ));
        cx.tick()?;
        Ok((values, Picture::new(size[0], colors)?, (time, Some(held))))
    };
    cx.begin(params.frames);
    let (values, pictures, tracked): (Vec<Voxels>, Vec<Picture>, Vec<_>) = (0..params.frames)
        .into_par_iter()
        .map(frame)
        .collect::<Result<Vec<_>>>()?
        .into_iter()
        .collect();
    if pictures.iter().all(|picture| picture.pixels().iter().all(|&pixel| pixel == [0; 3])) {
        cx.warn("the probe sees nothing of the body; check its `position` and `direction`");
    }
    let (times, held): (Vec<f64>, Vec<Option<Affine>>) = tracked.into_iter().unzip();
    let images: Vec<Option<Affine>> =
        held.iter().map(|held| held.map(|held| held * calibration)).collect();
    let plane = Grid::new(
        [size[0], size[1], 1],
        images[params.frames / 2].expect("every frame is tracked"),
    )?;
    let mut all = Voxels::zeroed(scanner.scalar, plane.voxel_count() * params.frames)?;
    all.bytes_mut()
        .par_chunks_mut(values[0].bytes().len())
        .zip(&values)
        .for_each(|(out, frame)| out.copy_from_slice(frame.bytes()));
    let tracking = Tracking {
        times,
        transforms: [("ImageToReference".into(), images), ("ProbeToReference".into(), held)].into(),
    };
    Ok(Recording {
        middle: Volume::from_voxels(plane, values[params.frames / 2].clone(), scanner.kind)?,
        sweep: Sweep::new(Some((size, all)), tracking)?,
        calibration,
        animation: Animation { frames: pictures, seconds: params.seconds.0 / params.frames as f64 },
    })
}

/// Voxel indices by rows, or NaN.
fn rest_places(
    volume: &Volume,
    posed: Option<&BackMap>,
    plane: Affine,
    size @ [width, height]: [usize; 2],
) -> Vec<[f32; 3]> {
    if let Some(posed) = posed {
        return posed.plane(plane, size);
    }
    let (to_index, mut places) =
        (volume.grid().to_index() * plane, vec![[f32::NAN; 3]; width * height]);
    for (row, places) in places.chunks_mut(width).enumerate() {
        for i in Sampler::covered(to_index, volume.grid().size(), row, 0, width) {
            places[i] = to_index.apply(Vec3::new(i as f64, row as f64, 0.0)).cast().into();
        }
    }
    places
}

/// Where a line along the beam through `target` enters the body.
fn on_skin(volume: &Volume, posed: Option<&BackMap>, target: Vec3, axes: Mat3) -> Vec3 {
    let (step, corners) = (volume.grid().spacing().min() / 2.0, volume.grid().corners());
    let count = ((corners[7] - corners[0]).norm() / step).min(1e5) as usize + 1;
    let line =
        Affine { linear: axes * step, offset: target - axes.column(1) * step * count as f64 };
    let mut values = vec![f32::NAN; count];
    Sampler::new(volume, volume.grid().to_world(), Interpolation::Nearest)
        .points(&rest_places(volume, posed, line, [1, count]), &mut values);
    let [least, most] = voxbake_core::statistics::range_of(&values).unwrap_or_default();
    let level = if volume.kind == Kind::Labels { 0.0 } else { least + 0.25 * (most - least) };
    values
        .iter()
        .position(|&value| f64::from(value) > level)
        .map_or(target, |n| line.apply(Vec3::y() * n as f64))
}

/// The point at a share of a polyline's length.
fn along(route: &[Vec3], share: f64) -> Vec3 {
    let mut left = share * route.windows(2).map(|leg| (leg[1] - leg[0]).norm()).sum::<f64>();
    for leg in route.windows(2) {
        let length = (leg[1] - leg[0]).norm();
        if left < length {
            return leg[0].lerp(&leg[1], left / length);
        }
        left -= length;
    }
    route[route.len() - 1]
}
