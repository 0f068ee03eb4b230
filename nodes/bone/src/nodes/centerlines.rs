use crate::lines::{label_paths, marrow, path, refine, tips};
use crate::ports::{self, SPINE};
use crate::status;
use crate::tracing::{greedy, small_chests};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_cage::Traced;
use voxbake_core::node::{Change, Edition, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Curve, Curves, Result, Table, Vec3, Volume, bail};

/// Gives smooth centerlines of bones, and says of each whether it can be trusted.
///
/// They come from `curves` if those are wired, else from `labels`, else from the scan alone. Ribs
/// are named as in `rib_left_7` and run from the spine outwards. A rib that should be there but was
/// not found has a curve without points. The curve `spine` runs down the vertebral bodies.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct FindCenterlines {
    /// How ribs are found in the scan alone. `cage` finds the rib cage as a whole, and checks each
    /// rib. `greedy` follows each rib from its head. It checks nothing, and is often wrong on real scans.
    pub method: Tracer,
    /// Where a rib's line lies with `cage`: in the middle of the section's convex `outline`, or at the
    /// centre of its `density`, which in a thin-walled rib is within the inner cortex. With `outline`, a
    /// rib also ends where its marrow does, and a child's chest is traced at an adult's size.
    pub middle: Middle,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Middle {
    #[default]
    Density,
    Outline,
}

impl From<Tracer> for FindCenterlines {
    fn from(method: Tracer) -> Self {
        Self { method, ..Self::default() }
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Tracer {
    #[default]
    Cage,
    Greedy,
}

impl Node for FindCenterlines {
    const NAME: &str = "centerlines";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        ports::CT,
        Port::optional(
            "labels",
            &[Type::VOLUME],
            "TotalSegmentator's labels, whose ribs are 92 to 115; or else a label for each bone.",
        ),
        Port::optional("curves", &[Type::CURVES], "Points along each bone."),
    ];
    const OUTPUTS: &[Output] = &[
        Output::new("curves", Type::CURVES, "The centerlines."),
        Output::new(
            "checks",
            Type::TABLE,
            "Each bone's `name`, `length_mm` and `status`: `ok`, `partial`, `not found` or the \
             doubt. Given bones are not checked.",
        ),
    ];
    const EDITIONS: &[Change] = &[
        Change::default(Edition::TWO, "method", ["greedy", "cage"]),
        Change::default(Edition::TWO, "middle", ["density", "outline"]),
        Change::synonym(Edition::TWO, "trace_bones", "method", "cage"),
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (labels, given) = (inputs.optional("labels"), inputs.optional("curves"));
        let (curves, checks) = find(self, inputs.get("ct")?, labels, given, cx)?;
        if self.method == Tracer::Greedy && labels.is_none() && given.is_none() {
            cx.warn("these ribs and their numbers are unchecked; `method: cage` checks them, and is right more often");
        }
        Ok(vec![curves.into(), checks.into()])
    }
}

/// Longer than any bone, in mm.
const LONGEST: f64 = 3000.0;
/// The least step between stations in mm, which bounds their number in a very fine scan.
const FINEST_STEP: f64 = 0.02;
/// The greatest in mm, so that a strip from a coarse scan is still large enough to look at.
const COARSEST_STEP: f64 = 0.5;

pub(crate) fn find(
    params: &FindCenterlines,
    ct: &Volume,
    labels: Option<&Volume>,
    given: Option<&Curves>,
    cx: &Context,
) -> Result<(Curves, Table)> {
    let (rough, status) = match (given, labels, params.method) {
        (Some(curves), ..) => (curves.to_vec(), status::OK),
        (_, Some(labels), _) => (label_paths::curves(labels, cx)?, status::OK),
        (.., Tracer::Greedy) => (greedy::traced(ct, cx)?, status::UNCHECKED),
        (.., Tracer::Cage) => return in_cage(ct, params.middle, cx),
    };
    let even = |curve: &Curve| Ok(path::curve(&curve.name, &stations(curve, step_in(ct))?));
    let curves = Curves::new(rough.iter().map(even).collect::<Result<_>>()?)?;
    let checks = status::table(curves.iter().map(|curve| (&*curve.name, curve.length(), status)))?;
    Ok((curves, checks))
}

fn in_cage(ct: &Volume, middle: Middle, cx: &Context) -> Result<(Curves, Table)> {
    let mut bones = voxbake_cage::find_ribs(ct, cx)?;
    match small_chests::enlargement(&bones).filter(|_| middle == Middle::Outline) {
        Some(factor) => {
            let large = small_chests::enlarged(ct, factor)?;
            bones = refined(&large, voxbake_cage::find_ribs(&large, cx)?, middle);
            bones.iter_mut().flat_map(|bone| &mut bone.points).for_each(|point| *point /= factor);
        }
        None => bones = refined(ct, bones, middle),
    }
    let curve = |bone: &Traced| {
        let even = stations(&path::curve(&bone.name, &bone.points), step_in(ct))?;
        Ok(path::curve(&bone.name, &even))
    };
    let curves = Curves::new(bones.par_iter().map(curve).collect::<Result<_>>()?)?;
    let checks = status::of_traced(&bones, &curves, cx)?;
    Ok((curves, checks))
}

fn refined(ct: &Volume, mut bones: Vec<Traced>, middle: Middle) -> Vec<Traced> {
    let spine = bones.iter().find(|bone| bone.name == SPINE);
    let spine = spine.map(|spine| spine.points.clone()).unwrap_or_default();
    bones.par_iter_mut().filter(|bone| bone.name != SPINE).for_each(|bone| {
        let line = refine::rib(ct, &bone.points, &spine);
        bone.points = if middle == Middle::Outline { marrow::centered(ct, line) } else { line };
    });
    if middle == Middle::Outline {
        tips::trim(ct, &mut bones);
    }
    bones
}

/// Twice a voxel, and fine enough to look at.
pub(crate) fn step_in(ct: &Volume) -> f64 {
    (ct.grid().spacing().min() / 2.0).clamp(FINEST_STEP, COARSEST_STEP)
}

pub(crate) fn stations(curve: &Curve, step: f64) -> Result<Vec<Vec3>> {
    if curve.length() > LONGEST {
        bail!(
            "the curve `{}` is {:.0} mm long", curve.name, curve.length();
            "give it in millimetres, with its points in order"
        );
    }
    Ok(path::resampled(&path::of(curve), step))
}
