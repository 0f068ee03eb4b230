//! The greedy tracer: it follows each rib from its head, and checks nothing.

use crate::lines::path;
use crate::ports::SPINE;
use crate::surface::cortex::Outline;
use crate::tracing::evidence::Evidence;
use crate::tracing::spine::Spine;
use crate::tracing::{numbering, ribs};
use rayon::prelude::*;

use voxbake_core::{Context, Curve, Result, Vec3, Volume, bail};

/// A traced path is centred every so many mm. `ribs::own_part` counts in these steps.
const CENTERING_STEP: f64 = 2.0;
/// In points. It takes the tracer's jitter out, which would tilt the rings.
const ROUGH_SMOOTHING: usize = 2;
/// In points, for a rib's centres. More is steadier, but rounds the bend at its neck.
const RIB_SMOOTHING: usize = 3;
/// The same for the spine: long, so that the line does not follow each vertebra.
const SPINE_SMOOTHING: usize = 10;

pub(crate) fn traced(ct: &Volume, cx: &Context) -> Result<Vec<Curve>> {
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
