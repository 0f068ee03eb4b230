use crate::centerlines::{self, Centerlines, stations, step_in};
use crate::cortex::{self, Outline};
use crate::ports::SPINE;
use crate::{path, status};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_cage::Traced;
use voxbake_core::{
    Context, Curves, Inputs, Node, Output, Port, Result, Table, Type, Value, Vec3, Volume,
};

/// Gives smooth centerlines of bones, and says of each whether it can be trusted.
///
/// They come from `curves` if those are wired, else from `labels`. From the scan alone it finds the
/// rib cage as a whole, and checks each rib. Ribs are named as in `rib_left_7` and run from the spine
/// outwards. A rib that should be there but was not found has a curve without points. The curve
/// `spine` runs down the vertebral bodies.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct TraceBones {}

impl Node for TraceBones {
    const NAME: &str = "trace_bones";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = Centerlines::INPUTS;
    const OUTPUTS: &[Output] = &[
        Output::new("curves", Type::Curves, "The centerlines."),
        Output::new(
            "checks",
            Type::Table,
            "Each bone's `name`, `length_mm` and `status`: `ok`, `partial`, `not found` or the doubt. Given bones are not checked.",
        ),
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (labels, given) = (inputs.optional("labels"), inputs.optional("curves"));
        let (curves, checks) = trace_bones(inputs.get("ct")?, labels, given, cx)?;
        Ok(vec![curves.into(), checks.into()])
    }
}

/// The mm between the points of a traced rib.
const TRACED_STEP: f64 = 2.0;
/// In points. More is steadier, but rounds the bend at a rib's neck.
const SMOOTHING: usize = 3;
/// The most mm that a point moves. An outline that suggests more has taken in another bone.
const LONGEST_MOVE: f64 = 3.0;
/// In mm from the middle of a vertebra. A rib that starts further out has no head in view.
const HEAD_REACH: f64 = 40.0;
/// The points from a rib's start within which its joint lies.
const JOINT_REACH: usize = 9;
/// The joint has less than this share of the cortex on either side.
const JOINT: f64 = 0.85;

pub fn trace_bones(
    ct: &Volume,
    labels: Option<&Volume>,
    given: Option<&Curves>,
    cx: &Context,
) -> Result<(Curves, Table)> {
    if labels.is_some() || given.is_some() {
        let curves = centerlines::centerlines(ct, labels, given, cx)?;
        let rows = curves.iter().map(|curve| (&*curve.name, curve.length(), status::OK));
        return status::table(rows).map(|checks| (curves.clone(), checks));
    }
    let bones = voxbake_cage::find_ribs(ct, cx)?;
    let spine = bones.iter().find(|bone| bone.name == SPINE).map_or(&[][..], |spine| &spine.points);
    let curve = |bone: &Traced| {
        let mut middle = bone.points.clone();
        if bone.name != SPINE && middle.len() > 2 {
            // Twice, since an outline round a line at the edge of a wide rib is lopsided.
            middle = centered(ct, &centered(ct, &middle));
            let has_head = spine.iter().any(|body| (body - middle[0]).norm() < HEAD_REACH);
            middle.drain(..if has_head { past_joint(ct, &middle) } else { 0 });
        }
        Ok(path::curve(&bone.name, &stations(&path::curve(&bone.name, &middle), step_in(ct))?))
    };
    let curves = Curves::new(bones.par_iter().map(curve).collect::<Result<_>>()?)?;
    let checks = status::of_traced(&bones, &curves, cx)?;
    Ok((curves, checks))
}

/// Moves a path from the coarse maps to the middle of its cortex in the scan.
fn centered(ct: &Volume, rough: &[Vec3]) -> Vec<Vec3> {
    let frames = path::frames(rough);
    let centers = Outline::from_values(ct, &frames, TRACED_STEP, false).centers(&frames);
    let moved = |(from, to): (&Vec3, Vec3)| {
        let moved = from + (to - from).cap_magnitude(LONGEST_MOVE);
        if ct.grid().nearest_voxel(moved).is_some() { moved } else { *from }
    };
    path::smoothed(&rough.iter().zip(centers).map(moved).collect::<Vec<_>>(), SMOOTHING)
}

/// How many points lie in the vertebra and the joint, which would look like a fracture.
fn past_joint(ct: &Volume, rib: &[Vec3]) -> usize {
    if rib.len() < 2 * JOINT_REACH {
        return 0;
    }
    let frames = path::frames(&rib[..2 * JOINT_REACH]);
    let shell: Vec<f64> = frames.iter().map(|frame| cortex::densities(ct, frame)[1]).collect();
    let most = |values: &[f64]| values.iter().copied().fold(0.0, f64::max);
    let depth = |n: usize| shell[n] / most(&shell[..n]).min(most(&shell[n + 1..n + 5]));
    let deepest = (1..JOINT_REACH).min_by(|&a, &b| depth(a).total_cmp(&depth(b)));
    deepest.filter(|&n| depth(n) < JOINT).map_or(0, |n| n + 2)
}
