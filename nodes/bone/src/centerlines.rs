use crate::cortex::Outline;
use crate::evidence::Evidence;
use crate::ports::{self, SPINE};
use crate::spine::Spine;
use crate::{label_paths, numbering, path, ribs};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::{
    Context, Curve, Curves, Inputs, Node, Output, Port, Result, Type, Value, Vec3, Volume, bail,
};

/// Gives smooth centerlines of bones, sampled twice a voxel.
///
/// They come from `curves` if those are wired, else from `labels`, else from the scan alone. Ribs
/// are named as in `rib_left_7` and run from the spine outwards. A rib that should be there but was
/// not found has a curve without points. The curve `spine` runs down the vertebral bodies.
///
/// From the scan alone it follows each rib from its head, checks nothing, and is often wrong on real
/// scans. Use `trace_bones` for those.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Centerlines {}

impl Node for Centerlines {
    const NAME: &str = "centerlines";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        ports::CT,
        Port::optional(
            "labels",
            &[Type::Volume],
            "TotalSegmentator's labels, whose ribs are 92 to 115; or else a label for each bone.",
        ),
        Port::optional("curves", &[Type::Curves], "Points along each bone."),
    ];
    const OUTPUTS: &[Output] = &[Output::new("curves", Type::Curves, "The centerlines.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (labels, given) = (inputs.optional("labels"), inputs.optional("curves"));
        let curves = centerlines(inputs.get("ct")?, labels, given, cx)?;
        if labels.is_none() && given.is_none() {
            cx.warn("these ribs and their numbers are unchecked; the node `trace_bones` checks them, and is right more often");
        }
        Ok(vec![curves.into()])
    }
}

/// Longer than any bone, in mm.
const LONGEST: f64 = 3000.0;
/// The least step between stations in mm, which bounds their number in a very fine scan.
const FINEST_STEP: f64 = 0.02;
/// The greatest in mm, so that a strip from a coarse scan is still large enough to look at.
const COARSEST_STEP: f64 = 0.5;
/// A traced path is centred every so many mm. `ribs::own_part` counts in these steps.
const CENTERING_STEP: f64 = 2.0;
/// In points. It takes the tracer's jitter out, which would tilt the rings.
const ROUGH_SMOOTHING: usize = 2;
/// In points, for a rib's centres. More is steadier, but rounds the bend at its neck.
const RIB_SMOOTHING: usize = 3;
/// The same for the spine: long, so that the line does not follow each vertebra.
const SPINE_SMOOTHING: usize = 10;

pub fn centerlines(
    ct: &Volume,
    labels: Option<&Volume>,
    given: Option<&Curves>,
    cx: &Context,
) -> Result<Curves> {
    let rough = match (given, labels) {
        (Some(curves), _) => curves.to_vec(),
        (None, Some(labels)) => label_paths::curves(labels, cx)?,
        (None, None) => traced(ct, cx)?,
    };
    let even = |curve: &Curve| Ok(path::curve(&curve.name, &stations(curve, step_in(ct))?));
    Curves::new(rough.iter().map(even).collect::<Result<_>>()?)
}

/// Twice a voxel, and fine enough to look at.
pub(crate) fn step_in(ct: &Volume) -> f64 {
    (ct.grid().spacing().min() / 2.0).clamp(FINEST_STEP, COARSEST_STEP)
}

pub(crate) fn stations(curve: &Curve, step: f64) -> Result<Vec<Vec3>> {
    if curve.length() > LONGEST {
        bail!("the curve `{}` is {:.0} mm long", curve.name, curve.length(); "give it in millimetres, with its points in order");
    }
    Ok(path::resampled(&path::of(curve), step))
}

fn traced(ct: &Volume, cx: &Context) -> Result<Vec<Curve>> {
    let evidence = Evidence::new(ct, cx)?;
    let hint =
        "give a CT of the chest in Hounsfield units, or the bones' `labels` or `centerlines`";
    let Some(spine) = Spine::find(&evidence) else {
        bail!("no ribs were found, as the scan shows no spine"; "{hint}")
    };
    let sides = [1.0, -1.0].map(|side| ribs::trace(&evidence, &spine, side));
    cx.check_cancelled()?;
    if sides.iter().all(Vec::is_empty) {
        bail!("no ribs were found beside the spine"; "{hint}");
    }
    let levels = numbering::number(&sides, &spine, cx);
    let of_side = |(side, name): (usize, &'static str)| {
        levels.iter().map(move |(number, ribs)| {
            (format!("rib_{name}_{number}"), ribs[side].map_or(Vec::new(), |rib| rib.path.clone()))
        })
    };
    let mut paths: Vec<_> = ["left", "right"].into_iter().enumerate().flat_map(of_side).collect();
    paths.push((SPINE.into(), spine.bodies(&evidence)));
    Ok(paths.par_iter().map(|(name, rough)| centered(ct, name, rough)).collect())
}

/// Moves a traced path to the middle of its bone, and cuts from a rib what is not its own.
fn centered(ct: &Volume, name: &str, rough: &[Vec3]) -> Curve {
    let even = path::resampled(&path::smoothed(rough, ROUGH_SMOOTHING), CENTERING_STEP);
    if even.len() < 3 {
        return path::curve(name, &even);
    }
    let (frames, is_spine) = (path::frames(&even), name == SPINE);
    let centers = Outline::from_values(ct, &frames, CENTERING_STEP, is_spine).centers(&frames);
    let smooth = path::smoothed(&centers, if is_spine { SPINE_SMOOTHING } else { RIB_SMOOTHING });
    path::curve(name, if is_spine { &smooth } else { &smooth[ribs::own_part(ct, &smooth)] })
}
