use crate::subset::subset;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Mesh, Result, Vec3, Volume};

/// Keeps the triangles that lie within a mask: all eight voxels round their middle are set.
///
/// With `compound`'s coverage it cuts a surface back to where it was scanned.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct TrimMesh {}

impl Node for TrimMesh {
    const NAME: &str = "trim_mesh";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one("mesh", &[Type::MESH], "The mesh to cut."),
        Port::one("mask", &[Type::VOLUME], "Set where it is not 0."),
    ];
    const OUTPUTS: &[Output] = &[Output::new("mesh", Type::MESH, "The part within the mask.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![trim_mesh(inputs.get("mesh")?, inputs.get("mask")?, cx)?.into()])
    }
}

pub fn trim_mesh(mesh: &Mesh, mask: &Volume, cx: &Context) -> Result<Mesh> {
    let (size, to_index) = (mask.grid().size(), mask.grid().to_index());
    let is_within = |triangle: &[u32; 3]| {
        let middle = to_index.apply(mesh.corners(*triangle).iter().sum::<Vec3>() / 3.0);
        let is_set = |n: usize| {
            let value = mask.get([0, 1, 2].map(|axis| middle[axis] as usize + (n >> axis & 1)));
            value != 0.0 && !value.is_nan()
        };
        (0..3).all(|axis| (0.0..size[axis] as f64 - 1.0).contains(&middle[axis]))
            && (0..8).all(is_set)
    };
    let triangles: Vec<[u32; 3]> = mesh.triangles().iter().copied().filter(is_within).collect();
    if triangles.is_empty() && !mesh.triangles().is_empty() {
        cx.warn("no part of the mesh lies within the mask");
    }
    let mut kept = vec![false; mesh.vertices().len()];
    triangles.as_flattened().iter().for_each(|&vertex| kept[vertex as usize] = true);
    subset(mesh, &kept, &triangles)
}
