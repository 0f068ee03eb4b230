use crate::crossed::mismatches::Place;
use crate::crossed::priors::Hand;
use crate::crossed::search::search;
use crate::crossed::{joint_fit, lines};
use crate::frames::series::{ADVANCE, COLUMNS, NAMES, Series, check_pixels};
use crate::ports;
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::kernels::plane::Plane;
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::Positive;
use voxbake_core::{Context, Result, Sweep, Vec3, Volume, bail};

/// Finds the place and tilt of every frame of two crossing sweeps, from the lines where they meet.
///
/// Frames are not aligned with their neighbours, so a vessel that bends stays bent. The parameters
/// say what to expect of the hand, which decides only what the pictures leave open.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct SolvePoses {
    /// The deviation of a frame's shift, as a share of its height. Up to about 0.1 can be found.
    pub shake: Positive,
    /// The deviation of its tilt, in degrees.
    pub tilt: Positive,
    /// The deviation of a step, as a share of the mean step.
    pub unevenness: Positive,
}

impl Default for SolvePoses {
    fn default() -> Self {
        Self { shake: Positive(0.02), tilt: Positive(1.5), unevenness: Positive(0.25) }
    }
}

impl Node for SolvePoses {
    const NAME: &str = "solve_poses";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one(
            "transversal",
            &[Type::VOLUME],
            "The frames across the vessel, advancing with the other sweep's columns.",
        ),
        Port::one("longitudinal", &[Type::VOLUME], "The frames along it, likewise."),
    ];
    const OUTPUTS: &[Output] = ports::BOTH_PLACED;

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(solve_poses(ports::both(inputs)?, self, cx)?.map(Value::from).into())
    }
}

/// The coarse search takes at most this many frames of a sweep, as its table has every pair of them.
const SEARCHED: usize = 18;
/// It shrinks them to at most this many rows. Finer frames place better, but cost time and memory.
const COARSE_ROWS: f64 = 48.0;
/// And to at most this many columns, since the table has every pair of those too.
const COARSE_COLUMNS: f64 = 110.0;
/// The most frames of a sweep. The time of a joint step grows with their cube.
const MAX_FRAMES: usize = 120;

pub fn solve_poses(frames: [&Volume; 2], params: &SolvePoses, cx: &Context) -> Result<[Sweep; 2]> {
    let unplaced = |kind: usize| {
        Series::unplaced(frames[kind], kind).map_err(|error| error.about(NAMES[kind]))
    };
    let mut pair = [unplaced(0)?, unplaced(1)?];
    check_pixels(&pair)?;
    if let Some(long) = pair.iter().find(|series| series.len() > MAX_FRAMES) {
        bail!(
            "a sweep has {} frames, and at most {MAX_FRAMES} are solved together", long.len();
            "thin it with `most` in `crop_frames`"
        );
    }
    let shrinking = |[width, height]: [usize; 2]| {
        (height as f64 / COARSE_ROWS).max(width as f64 / COARSE_COLUMNS)
    };
    let step = pair.iter().map(|series| shrinking(series.size())).fold(1.0, f64::max);
    let found = search(&pair.each_ref().map(|series| coarse(series, step)), params.unevenness.0);
    cx.check_cancelled()?;
    for (kind, (series, places)) in pair.iter_mut().zip(found).enumerate() {
        place_frames(series, kind, &places, step);
    }
    let hand = Hand { shake: params.shake.0, tilt: params.tilt.0, unevenness: params.unevenness.0 };
    joint_fit::refine(&mut pair, hand, cx)?;
    lines::warn_if_poor(&pair, cx)?;
    Ok([pair[0].sweep()?, pair[1].sweep()?])
}

/// The factor from a frame's number to its number among those searched.
fn rank(series: &Series) -> f64 {
    (series.len().min(SEARCHED) - 1) as f64 / (series.len() - 1) as f64
}

/// The frames that are searched, with pixels `step` times as large.
fn coarse(series: &Series, step: f64) -> Vec<Plane> {
    let plane = |n: usize| series.plane((n as f64 / rank(series)).round() as usize).coarser(step);
    (0..series.len().min(SEARCHED)).into_par_iter().map(plane).collect()
}

/// Puts every frame between the `places` of the searched ones round it.
fn place_frames(series: &mut Series, kind: usize, places: &[Place], step: f64) {
    let offset = |Place { depth, across, down }: Place| {
        (Vec3::ith(ADVANCE[kind], depth as f64)
            + Vec3::ith(COLUMNS[kind], across as f64)
            + Vec3::y() * down as f64)
            * step
    };
    let rank = rank(series);
    for (frame, pose) in series.poses.iter_mut().enumerate() {
        let before = ((frame as f64 * rank) as usize).min(places.len() - 2);
        pose.offset = offset(places[before])
            .lerp(&offset(places[before + 1]), frame as f64 * rank - before as f64);
    }
}
