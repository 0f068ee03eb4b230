use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::{Context, Inputs, Node, Output, Port, Result, Type, Value};

/// Joins transforms into one, so that a volume is resampled only once.
///
/// List them as `antsApplyTransforms` takes them: `[warp, affine]` for the two files of an ANTs
/// registration. The result is linear if they all are.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ComposeTransforms {}

impl Node for ComposeTransforms {
    const NAME: &str = "compose_transforms";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] = &["CompositeTransform"];
    const INPUTS: &[Port] = &[Port::list(
        "transforms",
        &[Type::Transform],
        "In the order that a point of the fixed space goes through them.",
    )];
    const OUTPUTS: &[Output] = &[Output::new("transform", Type::Transform, "All of them in turn.")];
    const NON_LINEAR_PORTS: &[&str] = &["transforms"];

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        Ok(vec![inputs.transforms("transforms")?.into()])
    }
}
