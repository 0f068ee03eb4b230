use crate::centerlines::{self, Centerlines, stations, step_in};
use crate::ports::SPINE;
use crate::{path, refine, status};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_cage::Traced;
use voxbake_core::{
    Context, Curves, Inputs, Node, Output, Port, Result, Table, Type, Value, Volume,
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

pub fn trace_bones(
    ct: &Volume,
    labels: Option<&Volume>,
    given: Option<&Curves>,
    cx: &Context,
) -> Result<(Curves, Table)> {
    if labels.is_some() || given.is_some() {
        let curves = centerlines::centerlines(ct, labels, given, cx)?;
        let rows = curves.iter().map(|curve| (&*curve.name, curve.length(), status::OK));
        let checks = status::table(rows)?;
        return Ok((curves, checks));
    }
    let bones = voxbake_cage::find_ribs(ct, cx)?;
    let spine = bones.iter().find(|bone| bone.name == SPINE).map_or(&[][..], |spine| &spine.points);
    let curve = |bone: &Traced| {
        let middle =
            if bone.name == SPINE { spine.to_vec() } else { refine::rib(ct, &bone.points, spine) };
        Ok(path::curve(&bone.name, &stations(&path::curve(&bone.name, &middle), step_in(ct))?))
    };
    let curves = Curves::new(bones.par_iter().map(curve).collect::<Result<_>>()?)?;
    let checks = status::of_traced(&bones, &curves, cx)?;
    Ok((curves, checks))
}
