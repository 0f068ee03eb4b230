use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Mesh, Model, Part, Result, bail};

/// Takes one label's mesh from a model.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ModelPart {
    /// The label.
    pub label: i64,
}

impl Node for ModelPart {
    const NAME: &str = "model_part";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[Port::one("model", &[Type::MODEL], "From `label_meshes`.")];
    const OUTPUTS: &[Output] = &[Output::new("mesh", Type::MESH, "The part.")];

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        let parts = &inputs.get::<Model>("model")?.0;
        match parts.iter().find(|part| part.label == self.label) {
            Some(Part { mesh, .. }) => {
                Ok(vec![Mesh::new(mesh.vertices().into(), mesh.triangles().into())?.into()])
            }
            None => {
                bail!(
                    "there is no label {}", self.label;
                    "the model has {:?}", parts.iter().map(|part| part.label).collect::<Vec<_>>()
                )
            }
        }
    }
}
