use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Result};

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
        &[Type::TRANSFORM],
        "In the order that a point of the fixed space goes through them.",
    )];
    const OUTPUTS: &[Output] = &[Output::new("transform", Type::TRANSFORM, "All of them in turn.")];

    fn main_type(&self, wired: &[Type]) -> Option<Type> {
        match wired.contains(&Type::NON_LINEAR) {
            true => Some(Type::NON_LINEAR),
            false => wired.iter().all(|&own| own == Type::LINEAR).then_some(Type::LINEAR),
        }
    }

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        Ok(vec![inputs.transforms("transforms").into_owned().into()])
    }
}
