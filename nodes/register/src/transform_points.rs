use crate::moving::{TRANSFORM, moved};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Points, Result, Transform};

/// Moves points through a transform, and keeps their labels and values.
///
/// A transform maps the fixed space to the moving one, and `resample` pulls a volume the other way.
/// To follow a volume that was resampled with the same transform, set `invert`.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct TransformPoints {
    /// Go from the moving space to the fixed one.
    pub invert: bool,
}

impl Node for TransformPoints {
    const NAME: &str = "transform_points";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[Port::one("points", &[Type::POINTS], "What to move."), TRANSFORM];
    const OUTPUTS: &[Output] =
        &[Output::new("points", Type::POINTS, "The points in the other space.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let transform = inputs.transforms(TRANSFORM.name);
        Ok(vec![transform_points(inputs.get("points")?, &transform, self.invert, cx)?.into()])
    }
}

pub fn transform_points(
    points: &Points,
    transform: &Transform,
    invert: bool,
    cx: &Context,
) -> Result<Points> {
    let positions = moved(points.positions().into(), transform, invert, cx)?;
    Points::new(positions, points.labels().into(), points.values().into())
}
