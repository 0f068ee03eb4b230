use crate::bone::{self, Arc};
use crate::frames::placed::Placed;
use crate::plus::Config;
use crate::ports;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Affine, Context, Points, Result, Scale, Sweep, Table, bail};

/// Finds a bone in tracked frames: the bright ridge with a shadow beneath it.
///
/// Of each frame's ridges, the one is taken that makes the likeliest continuous surface with those
/// of the other frames. It needs no level. Frames with no convincing bone are left out and counted.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct FindBone {}

impl Node for FindBone {
    const NAME: &str = "find_bone";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[ports::SWEEP, ports::CALIBRATION, ports::CONFIG];
    const OUTPUTS: &[Output] = &[
        Output::new(
            "points",
            Type::POINTS,
            "On, above and below the crest. Their `value` is their depth under it in mm, so the surface is at level 0.",
        ),
        Output::new(
            "band",
            Type::SWEEP,
            "The same depth within 3 mm of the crest, as frames for `compound`.",
        ),
        Output::new(
            "table",
            Type::TABLE,
            "The `frames`, the `frames_left_out`, and the `clear_frames`, whose echo and shadow are both plain.",
        ),
    ];
    const METRICS: &[Scale] =
        &[Scale::amount("frames"), Scale::amount("clear_frames"), Scale::error("frames_left_out")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let found = find_bone(
            inputs.get("sweep")?,
            inputs.optional("calibration"),
            inputs.optional("config"),
            cx,
        )?;
        Ok(vec![found.points.into(), found.band.into(), found.table.into()])
    }
}

/// The outputs of [`FindBone`].
#[non_exhaustive]
pub struct FoundBone {
    pub points: Points,
    pub band: Sweep,
    pub table: Table,
}

/// A second surface with this share of the first's evidence could as well be the one meant.
const RIVAL: f64 = 0.6;
/// Fewer frames make no surface.
const LEAST_FRAMES: usize = 3;

pub fn find_bone(
    sweep: &Sweep,
    calibration: Option<&Affine>,
    config: Option<&Table>,
    cx: &Context,
) -> Result<FoundBone> {
    let config = Config::read(config, cx)?;
    config.warn_of_voxels(cx);
    let placed = Placed::new(sweep, calibration, &config, cx)?;
    let bone = bone::follow(&placed, cx)?;
    let arcs = timed_arcs(&placed, &bone.arcs)?;
    let count = placed.poses.len();
    if arcs.len() < count {
        cx.warn(format!(
            "{} of {count} frames were left out, as they show no convincing bone",
            count - arcs.len()
        ));
    }
    let clear = arcs.iter().filter(|it| it.1.is_clear()).count();
    if 2 * clear < arcs.len() {
        cx.warn(format!(
            "the echo or its shadow is faint in {} of {} frames, so it may not be bone; \
             look at it on the frames",
            arcs.len() - clear,
            arcs.len()
        ));
    }
    if let (RIVAL.., away) = bone.rival {
        cx.warn(format!(
            "a second surface about {away:.0} mm away looks nearly as much like bone, and \
             was left out; look at the frames, and clip them to choose"
        ));
    }
    let points = arcs.iter().flat_map(|it| bone::band_points(it.1)).filter(|it| config.spans(it.0));
    let (positions, depths): (Vec<[f64; 3]>, _) =
        points.map(|(place, depth)| (<[f64; 3]>::from(place), depth)).unzip();
    if positions.is_empty() {
        bail!("the bone lies outside `OutputExtent` in `config`"; "widen or remove it");
    }
    let mut table = Table::measurements();
    table.add("frames", count as f64, "");
    table.add("frames_left_out", (count - arcs.len()) as f64, "");
    table.add("clear_frames", clear as f64, "");
    let points = Points::new(positions, Vec::new(), vec![("value".into(), depths)])?;
    Ok(FoundBone { points, band: bone::band_sweep(&arcs)?, table })
}

/// The arcs that were found, each with its frame's time.
pub(crate) fn timed_arcs<'a>(
    placed: &Placed,
    arcs: &'a [Option<Arc>],
) -> Result<Vec<(f64, &'a Arc)>> {
    let timed = placed
        .poses
        .iter()
        .zip(arcs)
        .filter_map(|(pose, arc)| Some((placed.times[pose.0], arc.as_ref()?)));
    let timed: Vec<_> = timed.collect();
    if timed.len() < LEAST_FRAMES {
        bail!(
            "no bone was found: {} of {} frames show a bright ridge with a shadow beneath",
            timed.len(),
            arcs.len();
            "check that depth runs down the rows and that the shadow is in view; \
             `freehand-surface` follows other boundaries"
        );
    }
    Ok(timed)
}
