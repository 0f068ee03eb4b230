use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::{Context, Inputs, Mesh, Node, Output, Port, Result, Type, Value};

/// Gives a mesh a colour, which .ply and .glb files keep.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ColorMesh {
    /// Red, green and blue.
    pub color: [u8; 3],
}

impl Node for ColorMesh {
    const NAME: &str = "color_mesh";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[Port::one("mesh", &[Type::Mesh], "The mesh to colour.")];
    const OUTPUTS: &[Output] = &[Output::new("mesh", Type::Mesh, "The same mesh in colour.")];

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        let mesh: &Mesh = inputs.get("mesh")?;
        Ok(vec![mesh.clone().with_colors(vec![self.color; mesh.vertices().len()])?.into()])
    }
}
