use crate::moving::{TRANSFORM, moved};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Curves, Result, Transform};

/// Moves the points of curves through a transform.
///
/// A transform maps the fixed space to the moving one, and `resample` pulls a volume the other way.
/// To follow a volume that was resampled with the same transform, set `invert`.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct TransformCurves {
    /// Go from the moving space to the fixed one.
    pub invert: bool,
}

impl Node for TransformCurves {
    const NAME: &str = "transform_curves";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[Port::one("curves", &[Type::CURVES], "What to move."), TRANSFORM];
    const OUTPUTS: &[Output] =
        &[Output::new("curves", Type::CURVES, "The curves in the other space.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let transform = inputs.transforms(TRANSFORM.name);
        Ok(vec![transform_curves(inputs.get("curves")?, &transform, self.invert, cx)?.into()])
    }
}

pub fn transform_curves(
    curves: &Curves,
    transform: &Transform,
    invert: bool,
    cx: &Context,
) -> Result<Curves> {
    let all = curves.iter().flat_map(|curve| curve.points.iter().copied()).collect();
    let (all, mut curves) = (moved(all, transform, invert, cx)?, curves.to_vec());
    let points = curves.iter_mut().flat_map(|curve| &mut curve.points);
    points.zip(all).for_each(|(point, moved)| *point = moved);
    Curves::new(curves)
}
