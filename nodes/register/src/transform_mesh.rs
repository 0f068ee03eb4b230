use crate::moving::{TRANSFORM, moved};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Mesh, Result, Transform};

/// Moves a mesh's vertices through a transform. A mirrored mesh still faces outwards.
///
/// A transform maps the fixed space to the moving one, and `resample` pulls a volume the other way.
/// To follow a volume that was resampled with the same transform, set `invert`.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct TransformMesh {
    /// Go from the moving space to the fixed one.
    pub invert: bool,
}

impl Node for TransformMesh {
    const NAME: &str = "transform_mesh";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] = &["vtkTransformPolyDataFilter", "WEMModify"];
    const INPUTS: &[Port] = &[Port::one("mesh", &[Type::MESH], "What to move."), TRANSFORM];
    const OUTPUTS: &[Output] = &[Output::new("mesh", Type::MESH, "The mesh in the other space.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let transform = inputs.transforms(TRANSFORM.name);
        Ok(vec![transform_mesh(inputs.get("mesh")?, &transform, self.invert, cx)?.into()])
    }
}

pub fn transform_mesh(
    mesh: &Mesh,
    transform: &Transform,
    invert: bool,
    cx: &Context,
) -> Result<Mesh> {
    let vertices = moved(mesh.positions().map(Into::into).collect(), transform, invert, cx)?;
    let vertices = vertices.into_iter().map(|vertex| vertex.map(|x| x as f32)).collect();
    let mut triangles = mesh.triangles().to_vec();
    if transform.mirrors() {
        triangles.iter_mut().for_each(|triangle| triangle.swap(1, 2));
    }
    Mesh::new(vertices, triangles)?.with_colors(mesh.colors().into())
}
