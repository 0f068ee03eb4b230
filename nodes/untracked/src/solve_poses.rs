use crate::search::{Place, search};
use crate::series::{ADVANCE, COLUMNS, NAMES, Series, check_pixels};
use crate::{joint_fit, lines};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::params::Positive;
use voxbake_core::{
    Context, Inputs, Node, Output, Port, Result, Sweep, Type, Value, Vec3, Volume, bail,
};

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
            &[Type::Volume],
            "The frames across the vessel, advancing with the other sweep's columns.",
        ),
        Port::one("longitudinal", &[Type::Volume], "The frames along it, likewise."),
    ];
    const OUTPUTS: &[Output] = crate::BOTH_PLACED;

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(solve_poses(crate::both(inputs)?, self, cx)?.map(Value::from).into())
    }
}

/// The coarse search takes at most this many frames of a sweep.
const SEARCHED: usize = 18;
const MAX_FRAMES: usize = 120;

pub fn solve_poses(frames: [&Volume; 2], params: &SolvePoses, cx: &Context) -> Result<[Sweep; 2]> {
    let unplaced = |kind: usize| {
        Series::unplaced(frames[kind], kind).map_err(|error| error.about(NAMES[kind]))
    };
    let mut pair = [unplaced(0)?, unplaced(1)?];
    check_pixels(&pair)?;
    if let Some(long) = pair.iter().find(|series| series.len() > MAX_FRAMES) {
        bail!("a sweep has {} frames, and at most {MAX_FRAMES} are solved together", long.len(); "thin it with `most` in `crop_frames`");
    }
    let step = pair
        .iter()
        .map(|series| (series.size()[1] as f64 / 48.0).max(series.size()[0] as f64 / 110.0))
        .fold(1.0, f64::max);
    // For a frame's number, its number among those searched.
    let rank =
        |series: &Series| (series.len().min(SEARCHED) - 1) as f64 / (series.len() - 1) as f64;
    let coarse = |series: &Series| {
        (0..series.len().min(SEARCHED))
            .into_par_iter()
            .map(|n| series.plane((n as f64 / rank(series)).round() as usize).coarser(step))
            .collect()
    };
    let found = search(&pair.each_ref().map(coarse), params.unevenness.0);
    cx.check_cancelled()?;
    for (kind, (series, places)) in pair.iter_mut().zip(found).enumerate() {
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
    joint_fit::refine(&mut pair, params, cx)?;
    lines::warn_if_poor(&pair, cx)?;
    Ok([pair[0].sweep()?, pair[1].sweep()?])
}
