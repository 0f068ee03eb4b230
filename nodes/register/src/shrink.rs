use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::num::NonZeroU16;
use voxbake_core::kernels::pyramid::shrink;
use voxbake_core::node::{Access, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::PerAxis;
use voxbake_core::{Context, Result};

/// Averages blocks of voxels into one. Voxels left over at the far sides are dropped.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Shrink {
    /// A block's side in voxels.
    pub factor: PerAxis<NonZeroU16>,
}

impl Node for Shrink {
    const NAME: &str = "shrink";
    const VERSION: u32 = 1;
    const ACCESS: Access = Access::Slabs;
    const KNOWN_AS: &[&str] = &["BinShrink"];
    const INPUTS: &[Port] = &[Port::one("volume", &[Type::VOLUME], "The volume to shrink.")];
    const OUTPUTS: &[Output] = &[Output::new("volume", Type::VOLUME, "The means, as f32.")];

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        Ok(vec![
            shrink(inputs.get("volume")?, self.factor.0.map(|factor| factor.get().into()))?.into(),
        ])
    }
}
