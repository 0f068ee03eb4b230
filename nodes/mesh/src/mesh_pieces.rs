use crate::subset::subset;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Mesh, Result};

/// Drops the small connected pieces of a mesh.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct MeshPieces {
    /// The least area kept, as a share of the largest piece's.
    #[schemars(range(min = 0, max = 1))]
    pub share: f64,
}

impl Default for MeshPieces {
    fn default() -> Self {
        Self { share: 0.1 }
    }
}

impl Node for MeshPieces {
    const NAME: &str = "mesh_pieces";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] = &["vtkPolyDataConnectivityFilter"];
    const INPUTS: &[Port] = &[Port::one("mesh", &[Type::MESH], "The mesh to clean.")];
    const OUTPUTS: &[Output] = &[Output::new("mesh", Type::MESH, "The large pieces.")];

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        Ok(vec![mesh_pieces(inputs.get("mesh")?, self.share)?.into()])
    }
}

pub fn mesh_pieces(mesh: &Mesh, share: f64) -> Result<Mesh> {
    let count = mesh.vertices().len();
    let mut pieces = voxbake_core::Groups::new(count);
    for &[a, b, c] in mesh.triangles() {
        [b, c].into_iter().for_each(|other| pieces.join(a as usize, other as usize));
    }
    let mut areas = vec![0.0; count];
    for &triangle in mesh.triangles() {
        let [a, b, c] = mesh.corners(triangle);
        areas[pieces.of(triangle[0] as usize)] += (b - a).cross(&(c - a)).norm();
    }
    let least = share * areas.iter().copied().fold(0.0, f64::max);
    let kept: Vec<bool> = (0..count).map(|vertex| areas[pieces.of(vertex)] >= least).collect();
    let triangles = mesh.triangles().iter().filter(|triangle| kept[triangle[0] as usize]);
    subset(mesh, &kept, &triangles.copied().collect::<Vec<_>>())
}
