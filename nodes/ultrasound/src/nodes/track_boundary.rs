use crate::boundary::edgels::{self, Edgel};
use crate::boundary::tracker::{Pick, Tracker, Tracking};
use crate::boundary::{doubts, local_level};
use crate::frames::frame::blurred_scan;
use crate::frames::placed::Placed;
use crate::plus::Config;
use crate::ports;
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::num::NonZeroUsize;
use voxbake_core::node::{Change, Edition, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::{NotNegative, Positive};
use voxbake_core::{Affine, Context, Curves, Points, Result, Scale, Sweep, Table, Vec3, bail};

/// Follows a boundary from frame to frame, and gives the pixels in a band round it (Zhang 2003, chapter 6).
///
/// Edges are sought down each column within the last frame's band. A pixel's likelihood is a
/// Gaussian of its distance to the nearest. It joins the band if likelihood × prior + `outside`
/// exceeds `threshold`, the prior being `inside` in the last band and `outside` elsewhere.
/// It warns of a boundary that is weak, that jumps, or that lies beside a bone.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FollowBoundary {
    /// The boundary's brightness, or `local` to estimate it along the boundary. It is taken off each
    /// `value`, so that the surface lies at 0. `none` takes nothing off.
    pub level: Option<Level>,
    /// The most points to give, picked at random.
    pub points: NonZeroUsize,
    /// Picks them.
    pub seed: u64,
    /// Each point's value is blurred over this many pixels, so that those left out still count.
    pub blur: NotNegative,
    /// Of a thin echo such as a bone's, keep the `front` up to its crest, which gives one sheet, or
    /// the `whole`, which gives an outer and an inner one.
    pub echo: Echo,
    /// The Gaussian's deviation in pixels.
    pub sigma: Positive,
    /// The distance in pixels at which it is cut off.
    #[schemars(range(min = 1, max = 1000))]
    pub cutoff: usize,
    /// The prior within the last band.
    pub inside: Positive,
    /// The prior elsewhere.
    pub outside: Positive,
    /// The least probability in the band.
    pub threshold: Positive,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Echo {
    Front,
    Whole,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Level {
    Given(f64),
    Estimated(Estimate),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Estimate {
    Local,
    None,
}

impl Default for FollowBoundary {
    fn default() -> Self {
        Self {
            points: NonZeroUsize::new(100_000).expect("it is not zero"),
            level: None,
            seed: 0,
            blur: NotNegative(2.0),
            echo: Echo::Front,
            sigma: Positive(15.0),
            cutoff: 32,
            inside: Positive(1.0),
            outside: Positive(0.2),
            threshold: Positive(0.35),
        }
    }
}

impl Node for FollowBoundary {
    const NAME: &str = "track_boundary";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        ports::SWEEP,
        ports::CALIBRATION,
        ports::CONFIG,
        Port::optional(
            "outline",
            &[Type::CURVES],
            "Along or, if closed, round the boundary in one frame: x is the column, y the row \
 and z the frame. By default the strongest edges below the skin, in the frame where they are \
             clearest.",
        ),
    ];
    const OUTPUTS: &[Output] = &[
        Output::new(
            "points",
            Type::POINTS,
            "Pixels in the world, with their `value`, and with a `level` their `brightness` too.",
        ),
        Output::new(
            "table",
            Type::TABLE,
            "The `frames`, and the `frames_left_out` for having no boundary.",
        ),
    ];
    const EDITIONS: &[Change] = &[Change::first_default(Edition::TWO, "level", ["none", "local"])];
    const METRICS: &[Scale] = &[Scale::amount("frames"), Scale::error("frames_left_out")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (calibration, config) = (inputs.optional("calibration"), inputs.optional("config"));
        let (points, table) = follow_boundary(
            inputs.get("sweep")?,
            calibration,
            config,
            inputs.optional("outline"),
            self,
            cx,
        )?;
        Ok(vec![points.into(), table.into()])
    }
}

/// A warning is given if it is lost in more than one of this many frames.
const FRAMES_PER_LOSS: usize = 4;
/// Keeps the logarithm finite when `outside` alone passes the threshold.
const LEAST_LIKELIHOOD: f64 = 1e-300;

/// The outline in the plane of a frame, and the place among the poses of the frame that it was drawn on.
fn on_its_frame(outline: &Curves, placed: &Placed, cx: &Context) -> Result<(Curves, usize)> {
    let frame = outline.iter().flat_map(|curve| &curve.points).next().map_or(0.0, |point| point[2]);
    let apart = |place: &usize| (placed.poses[*place].0 as f64 - frame).abs();
    let place = (0..placed.poses.len()).min_by(|a, b| apart(a).total_cmp(&apart(b))).unwrap_or(0);
    if apart(&place) > 0.5 && frame != 0.0 {
        cx.warn(format!(
            "the outline's frame {frame} has no pose, so it is used on frame {}",
            placed.poses[place].0
        ));
    }
    let mut curves = outline.to_vec();
    curves.iter_mut().flat_map(|curve| &mut curve.points).for_each(|point| point[2] = 0.0);
    Ok((Curves::new(curves)?, place))
}

pub fn follow_boundary(
    sweep: &Sweep,
    calibration: Option<&Affine>,
    config: Option<&Table>,
    outline: Option<&Curves>,
    params: &FollowBoundary,
    cx: &Context,
) -> Result<(Points, Table)> {
    let config = Config::read(config, cx)?;
    config.warn_of_voxels(cx);
    let placed = Placed::new(sweep, calibration, &config, cx)?;
    let count = placed.poses.len();
    cx.begin(2 * count);
    let find = |pose: &(usize, Affine)| {
        cx.tick().and_then(|()| edgels::all(&placed, pose.0, 2 * params.cutoff))
    };
    let edgels = placed.poses.par_iter().map(find).collect::<Result<Vec<_>>>()?;
    let tracking = params.tracking();
    let flat = outline.map(|own| on_its_frame(own, &placed, cx)).transpose()?;
    let tracker = Tracker::new(&edgels, flat.as_ref(), placed.size(), &tracking)?;
    let (mut picked, found) = tracker.run(cx)?;
    picked.retain(|pick| {
        let ((frame, pose), pixel) = (placed.poses[pick.1 as usize], pixel_of(pick, &placed));
        placed.keeps(frame, pixel, f64::INFINITY) && config.spans(pose.apply(pixel))
    });
    if picked.is_empty() {
        bail!("no boundary was found in any frame"; "give an `outline` along it in one frame, in pixels");
    }
    let lost = found.iter().filter(|edgels| edgels.is_empty()).count();
    if FRAMES_PER_LOSS * lost > count {
        cx.warn(format!("the boundary was not found in {lost} of {count} frames"));
    }
    doubts::warn_if_jumpy(&placed, &found, cx);
    doubts::warn_if_beside_bone(&placed, &found, tracker.front_only, outline.is_some(), cx);
    let mut table = Table::measurements();
    table.add("frames", count as f64, "");
    table.add("frames_left_out", lost as f64, "");
    Ok((in_world(&picked, &found, &placed, params, cx)?, table))
}

impl FollowBoundary {
    fn tracking(&self) -> Tracking {
        // Where a pixel passes `threshold`.
        let reaches = [self.inside, self.outside].map(|prior| {
            let likelihood = ((self.threshold.0 - self.outside.0) / prior.0).max(LEAST_LIKELIHOOD);
            let distance = self.sigma.0 * (-2.0 * libm::log(likelihood)).max(0.0).sqrt();
            distance.min(self.cutoff as f64) as f32
        });
        let fronts = self.echo == Echo::Front;
        Tracking {
            points: self.points.get(),
            seed: self.seed,
            fronts,
            cutoff: self.cutoff,
            reaches,
        }
    }
}

fn pixel_of(pick: &Pick, placed: &Placed) -> Vec3 {
    let (pixel, width) = (pick.2 as usize, placed.size()[0]);
    Vec3::new((pixel % width) as f64, (pixel / width) as f64, 0.0)
}

/// The picked pixels as points with blurred values.
fn in_world(
    picked: &[Pick],
    found: &[Vec<Edgel>],
    placed: &Placed,
    params: &FollowBoundary,
    cx: &Context,
) -> Result<Points> {
    let of_frame = |(place, &(frame, pose)): (usize, &(usize, Affine))| {
        let image = blurred_scan(placed, frame, params.blur.0)?;
        let [first, end] = [place, place + 1]
            .map(|place| picked.partition_point(|pick| (pick.1 as usize) < place));
        let brightness: Vec<f64> =
            picked[first..end].iter().map(|pick| image[pick.2 as usize].into()).collect();
        Ok((brightness, local_level::readings(&found[place], &image, placed.size()[0], pose)))
    };
    let frames = placed.poses.par_iter().enumerate().map(of_frame).collect::<Result<Vec<_>>>()?;
    let (brightness, readings): (Vec<_>, Vec<_>) = frames.into_iter().unzip();
    doubts::warn_if_weak(
        readings.iter().filter(|it| !it.is_empty()).map(|it| local_level::contrast(it)),
        cx,
    );
    let given = params.level.filter(|&level| level != Level::Estimated(Estimate::None));
    let point = |(pick, brightness): (&Pick, &f64)| {
        let pose = placed.poses[pick.1 as usize].1;
        let place = pose.apply(pixel_of(pick, placed));
        let level = match given {
            None => 0.0,
            Some(Level::Given(level)) => level,
            Some(Level::Estimated(_)) => local_level::level_at(&readings, pick.1 as usize, place),
        };
        (<[f64; 3]>::from(place), brightness - level)
    };
    let brightness = brightness.concat();
    let (positions, values) = picked.par_iter().zip(&brightness).map(point).unzip();
    let brightness = given.map(|_| ("brightness".into(), brightness));
    Points::new(
        positions,
        Vec::new(),
        [("value".into(), values)].into_iter().chain(brightness).collect(),
    )
}
