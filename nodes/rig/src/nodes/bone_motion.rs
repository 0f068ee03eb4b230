use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Armature, Context, Result};

/// Gives the turn and shift that takes one bone of the human armature into the T-pose.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct BoneMotion {
    /// The label of the bone's segment.
    #[schemars(range(min = 2, max = 21))]
    pub label: u8,
}

impl Node for BoneMotion {
    const NAME: &str = "bone_motion";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[Port::one("armature", &[Type::ARMATURE], "The bones as they lie.")];
    const OUTPUTS: &[Output] = &[Output::new(
        "transform",
        Type::LINEAR,
        "For `rotate` or `resample`, so it maps the T-pose back to the scan.",
    )];

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        let motion = crate::t_pose(inputs.get("armature")?)?[Armature::bone_of(self.label)];
        Ok(vec![motion.map().inverse().expect("it is rigid").into()])
    }
}
