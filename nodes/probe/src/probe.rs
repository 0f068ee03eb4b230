use crate::aperture::Aperture;
use crate::echo::Knobs;
use crate::moving_body::MovingBody;
use crate::placement::{Holder, along, rest_places};
use crate::scanner::{Scanned, Scanner, Settings, Shown};
use crate::window;
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use voxbake_core::geometry::{perpendicular, rotation};
use voxbake_core::node::{Change, Edition, Inputs, Node, Output, Port, Tool, Type, Value};
use voxbake_core::params::{Direction, NotNegative, PerAxis, Positive};
use voxbake_core::sweep::Tracking;
use voxbake_core::{
    Affine, Animation, Context, Curves, Grid, Interpolation, Mat3, ParamError, Picture, Result,
    Sweep, Table, Tissues, Vec3, Volume, Voxels, Weights, bail,
};
use voxbake_rig::{Blend, Keyframes, Mapping, Rig};

/// `across` counts as parallel to the beam if the sine between them is under this: what is left is
/// rounding, and gives no direction.
const PARALLEL: f64 = 1e-6;

/// Simulates an ultrasound probe on a body, at rest or in any pose (Stagnoli 2023).
///
/// Only the frame's pixels are mapped back to the rest pose, so the body is never resampled. With
/// several `frames` the probe moves by `travel` and `tilt` or along `path`, and time passes.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SimulatedProbe {
    /// Tissue colours, the volume's grey values, or B-mode. By default `tissues` for labels, else `grey`.
    pub mode: Option<Shown>,
    /// The middle of the probe's face, in LPS mm. By default on the front of the chest.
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
    /// For B-mode: the depth in mm at which beams are narrowest. By default half the picture's.
    pub focus: Option<Positive>,
    /// For B-mode: the attenuation that the gain by depth makes up for, in dB per cm and MHz. By
    /// default 0.55.
    #[schemars(range(min = 0, max = 3))]
    pub gain: Option<f64>,
    /// For B-mode: the dB from black to white. By default 50. Liver's mean power lies at 46% of the greys.
    #[schemars(range(min = 10, max = 120))]
    pub dynamic_range: Option<f64>,
    /// Where parts overlap, each keeps the side that lies deeper in it, as flesh pressed together does.
    /// If not, the one nearer the root is kept whole.
    pub pressed: Option<bool>,
    /// For B-mode: how far the echo's power is averaged, as a scanner does by compounding several looks. It fills
    /// the dark nulls of the speckle. 1 is like a linear probe's usual setting, and 0 leaves raw speckle.
    #[schemars(range(min = 0, max = 4))]
    pub compounding: f64,
    /// For B-mode: how far the greys are then smoothed across the beams, in the same way.
    #[schemars(range(min = 0, max = 4))]
    pub smoothing: f64,
    /// Without `position` or `path`: slide over the skin to the nearest place where no rib is in the way.
    pub between_ribs: bool,
    /// Picks the speckle.
    pub seed: u64,
}

impl Default for SimulatedProbe {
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
            focus: None,
            gain: None,
            dynamic_range: None,
            pressed: None,
            compounding: 0.0,
            smoothing: 0.0,
            between_ribs: false,
            seed: 0,
        }
    }
}

impl Node for SimulatedProbe {
    const NAME: &str = "probe";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one("volume", &[Type::VOLUME], "The body at rest: labels, CT or MRI."),
        Port::optional("weights", &[Type::WEIGHTS], "From `skin`, if it is to move."),
        Port::optional("pose", &[Type::TABLE], "Keyframes, as in `pose`."),
        Port::optional("tissues", &[Type::TABLE], "The labels' colours and acoustic values."),
        Port::optional(
            "path",
            &[Type::CURVES],
            "The probe follows the first, in place of `position`.",
        ),
        Port::optional(
            "labels",
            &[Type::VOLUME],
            "For B-mode: the organs of a CT, named in `tissues` or numbered as by TotalSegmentator.",
        ),
    ];
    const OUTPUTS: &[Output] = &[
        Output::new("picture", Type::PICTURE, "The middle frame."),
        Output::new("volume", Type::VOLUME, "Its values, in their place."),
        Output::new("sweep", Type::SWEEP, "All the frames' values, tracked."),
        Output::new("calibration", Type::LINEAR, "From column and row to the probe."),
        Output::new("animation", Type::ANIMATION, "All the frames' pictures."),
    ];
    const EDITIONS: &[Change] = &[
        Change::default(Edition::TWO, "blend", ["linear", "dual_quaternion"]),
        Change::first_default(Edition::TWO, "pressed", ["false", "true"]),
        Change::default(Edition::TWO, "compounding", ["0.0", "1.0"]),
        Change::default(Edition::TWO, "smoothing", ["0.0", "1.0"]),
        Change::default(Edition::TWO, "between_ribs", ["false", "true"]),
    ];
    const TOOL: Option<Tool> = Some(Tool::Probe);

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
        let subject = Scanned {
            labels: inputs.optional("labels"),
            volume: inputs.get("volume")?,
            weights: inputs.optional("weights"),
            pose: inputs.optional("pose"),
            tissues: inputs.optional("tissues"),
        };
        let Recording { middle, sweep, calibration, animation } =
            scan(subject, inputs.optional("path"), self, cx)?;
        Ok(vec![
            animation.frames[self.frames / 2].clone().into(),
            middle.into(),
            sweep.into(),
            calibration.into(),
            animation.into(),
        ])
    }
}

pub struct Recording {
    pub middle: Volume,
    pub sweep: Sweep,
    pub calibration: Affine,
    pub animation: Animation,
}

/// One frame of a recording.
struct Frame {
    time: f64,
    /// From the probe to the world.
    held: Affine,
    values: Voxels,
    picture: Picture,
}

pub fn scan(
    subject: Scanned,
    path: Option<&Curves>,
    params: &SimulatedProbe,
    cx: &Context,
) -> Result<Recording> {
    let volume = subject.volume;
    if subject.weights.is_some_and(|weights| !weights.source.matches(volume.grid())) {
        bail!("the volume is not on the grid that was skinned"; "`resample` it with `like` set to the skinned volume");
    }
    if subject.pose.is_some() && subject.weights.is_some_and(|weights| weights.armature.len() == 1)
    {
        cx.warn("the body has no joints, so the pose moves all of it; give `joints`");
    }
    let scanner = params.scanner(subject, cx)?;
    let (stations, size) = scanner.stations();
    let axes = params.axes()?;
    let body = subject.weights.map(|weights| params.body(weights, subject.pose, cx)).transpose()?;
    let first = body.as_ref().map(|body| body.posed(params.time));
    let route = match params.given_route(path) {
        Some(route) => route,
        None => {
            let chest = body.as_ref().map(|body| body.aim(&params.chest, params.time));
            let aim = chest.unwrap_or(volume.grid().center());
            let holder =
                Holder { volume, is_labels: scanner.is_labels, posed: first.as_ref(), axes };
            let tissues = Tissues::from_table(subject.tissues)?;
            vec![match params.between_ribs {
                true => window::nearest(&holder, aim, params.width.0, &tissues),
                false => holder.on_skin(aim),
            }]
        }
    };
    let moving = body.as_ref().filter(|body| !body.is_still());
    let frame = |number: usize| {
        let time = params.time + params.seconds.0 * number as f64 / params.frames as f64;
        let held = params.held(number, &route, axes);
        let own = moving.map(|body| body.posed(time));
        let posed = own.as_ref().or(first.as_ref());
        let (values, colors) = scanner.frame(&rest_places(volume, posed, held * stations, size));
        cx.tick()?;
        Ok(Frame { time, held, values, picture: Picture::new(scanner.aperture.size[0], colors)? })
    };
    cx.begin(params.frames);
    let frames = (0..params.frames).into_par_iter().map(frame).collect::<Result<Vec<_>>>()?;
    if frames.iter().all(|frame| frame.picture.pixels().iter().all(|&pixel| pixel == [0; 3])) {
        cx.warn("the probe sees nothing of the body; check its `position` and `direction`");
    }
    record(frames, &scanner, params.seconds.0)
}

impl SimulatedProbe {
    /// Across, along the beam, and normal to the picture.
    fn axes(&self) -> Result<Mat3, ParamError> {
        let (beam, across) = (self.direction.unit("direction")?, self.across.unit("across")?);
        let normal =
            across.cross(&beam).try_normalize(PARALLEL).unwrap_or_else(|| perpendicular(beam));
        Ok(Mat3::from_columns(&[beam.cross(&normal), beam, normal]))
    }

    fn scanner<'a>(&self, subject: Scanned<'a>, cx: &Context) -> Result<Scanner<'a>> {
        let settings = Settings {
            mode: self.mode,
            hide: &self.hide,
            window: self.window,
            interpolation: self.interpolation,
            immersed: self.immersed,
            knobs: Knobs {
                megahertz: self.frequency.0,
                focus: self.focus.map_or(self.depth.0 / 2.0, |focus| focus.0),
                gain: self.gain.unwrap_or(0.55),
                range: self.dynamic_range.unwrap_or(50.0),
                seed: self.seed,
                compounding: self.compounding,
                smoothing: self.smoothing,
            },
        };
        let aperture = Aperture::new(self.width.0, self.depth.0, self.angle, self.size);
        Scanner::new(subject, aperture, settings, cx)
    }

    fn body<'a>(
        &self,
        weights: &'a Weights,
        pose: Option<&Table>,
        cx: &Context,
    ) -> Result<MovingBody<'a>> {
        let keyframes = Keyframes::new(&weights.armature, pose, &self.rotations, &self.scales)?
            .breathing(&weights.armature, &self.chest, self.breathing.0)?;
        let rig = if self.pressed == Some(true) {
            Rig::new(weights).pressed(cx)?
        } else {
            Rig::new(weights)
        };
        let body = MovingBody::new(rig, keyframes, self.blend, self.mapping);
        Ok(if self.frames > 2 && self.mapping == Mapping::Skinning {
            body.expecting(self.time)
        } else {
            body
        })
    }

    /// The first curve of `path`, or else `position`.
    fn given_route(&self, path: Option<&Curves>) -> Option<Vec<Vec3>> {
        match path.and_then(|curves| curves.first()) {
            Some(curve) if !curve.points.is_empty() => {
                Some(curve.points.iter().map(|&point| point.into()).collect())
            }
            _ => self.position.map(|position| vec![position.into()]),
        }
    }

    /// From the probe to the world, in one frame.
    fn held(&self, frame: usize, route: &[Vec3], axes: Mat3) -> Affine {
        let share = if self.frames > 1 { frame as f64 / (self.frames - 1) as f64 } else { 0.5 };
        Affine {
            linear: axes * rotation(Vec3::x(), self.tilt * (share - 0.5)),
            offset: along(route, share) + Vec3::from(self.travel) * (share - 0.5),
        }
    }
}

/// `seconds` is how long all the frames take.
fn record(frames: Vec<Frame>, scanner: &Scanner, seconds: f64) -> Result<Recording> {
    let (size, calibration) = (scanner.aperture.size, scanner.aperture.to_probe);
    let (count, middle) = (frames.len(), &frames[frames.len() / 2]);
    let plane = Grid::new([size[0], size[1], 1], middle.held * calibration)?;
    let mut all = Voxels::zeroed(scanner.scalar, plane.voxel_count() * count)?;
    let slices = all.bytes_mut().par_chunks_mut(middle.values.bytes().len());
    slices.zip(&frames).for_each(|(out, frame)| out.copy_from_slice(frame.values.bytes()));
    let images = frames.iter().map(|frame| Some(frame.held * calibration)).collect();
    let held = frames.iter().map(|frame| Some(frame.held)).collect();
    let tracking = Tracking {
        times: frames.iter().map(|frame| frame.time).collect(),
        transforms: [("ImageToReference".into(), images), ("ProbeToReference".into(), held)].into(),
    };
    Ok(Recording {
        middle: Volume::from_voxels(plane, middle.values.clone(), scanner.kind)?,
        sweep: Sweep::new(Some((size, all)), tracking)?,
        calibration,
        animation: Animation {
            frames: frames.into_iter().map(|frame| frame.picture).collect(),
            seconds: seconds / count as f64,
        },
    })
}
