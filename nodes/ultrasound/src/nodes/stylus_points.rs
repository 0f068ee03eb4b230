use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::Positive;
use voxbake_core::{Affine, Context, Points, Result, Sweep, Vec3, bail};

/// Finds the places where a stylus's tip rested, in the order that it reached them.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct StylusPoints {
    /// The tracked tool's name.
    pub tool: String,
    /// How long the tip must rest.
    pub seconds: Positive,
    /// How far it may stray meanwhile, in mm. Rests within five times this are one place.
    pub within: Positive,
}

impl Default for StylusPoints {
    fn default() -> Self {
        Self { tool: "Stylus".into(), seconds: Positive(1.0), within: Positive(1.5) }
    }
}

impl Node for StylusPoints {
    const NAME: &str = "stylus_points";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one("sweep", &[Type::SWEEP], "The recording. It needs no pixels."),
        Port::one(
            "tip",
            &[Type::LINEAR],
            "From the tip to the tool, as `pivot_calibration` gives.",
        ),
    ];
    const OUTPUTS: &[Output] = &[Output::new("points", Type::POINTS, "The places.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let tip = inputs.get::<Affine>("tip")?.offset;
        Ok(vec![stylus_points(inputs.get("sweep")?, tip, self, cx)?.into()])
    }
}

/// Rests this many times `within` apart are different places. A tip put back lands less exactly
/// than it holds still.
const APART: f64 = 5.0;

pub fn stylus_points(
    sweep: &Sweep,
    tip: Vec3,
    params: &StylusPoints,
    cx: &Context,
) -> Result<Points> {
    let at = |(frame, pose): (usize, Affine)| (sweep.tracking().times[frame], pose.apply(tip));
    let path: Vec<(f64, Vec3)> = sweep.poses(&params.tool, cx)?.into_iter().map(at).collect();
    let (mut rest, mut places) = (&path[..], Vec::<Vec3>::new());
    while let Some(&(began, first)) = rest.first() {
        let stay = rest
            .iter()
            .take_while(|(_, point)| (point - first).norm() <= params.within.0)
            .count()
            .max(1);
        if rest[stay - 1].0 - began < params.seconds.0 {
            rest = &rest[1..];
            continue;
        }
        let place = rest[..stay].iter().map(|(_, point)| point).sum::<Vec3>() / stay as f64;
        if places.iter().all(|known| (known - place).norm() > APART * params.within.0) {
            places.push(place);
        }
        rest = &rest[stay..];
    }
    if places.is_empty() {
        bail!("the tip never rested for {} s", params.seconds.0; "check `tip`, or allow more with `within`");
    }
    Points::new(places.into_iter().map(Into::into).collect(), Vec::new(), Vec::new())
}
