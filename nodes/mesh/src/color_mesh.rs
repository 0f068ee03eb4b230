use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Mesh, ParamError, Picture, Result, Vec3, Volume};

/// Colours a mesh, for `render` and for .ply and .glb files.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ColorMesh {
    /// Red, green and blue, wherever `labels` gives no colour.
    pub color: Option<[u8; 3]>,
}

impl Node for ColorMesh {
    const NAME: &str = "color_mesh";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one("mesh", &[Type::MESH], "The mesh to colour."),
        Port::optional(
            "labels",
            &[Type::VOLUME],
            "Each vertex takes the colour of the nearest label within two voxels.",
        ),
    ];
    const OUTPUTS: &[Output] = &[Output::new("mesh", Type::MESH, "The same mesh in colour.")];

    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        ParamError::when(
            self.color.is_none() && wired == ["mesh"],
            "color",
            "there is no colour to give",
            "give `color` or `labels`",
        )
    }

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        let color = self.color.unwrap_or([160; 3]);
        Ok(vec![color_mesh(inputs.get("mesh")?, inputs.optional("labels"), color)?.into()])
    }
}

pub fn color_mesh(mesh: &Mesh, labels: Option<&Volume>, color: [u8; 3]) -> Result<Mesh> {
    let Some(labels) = labels else {
        return mesh.clone().with_colors(vec![color; mesh.vertices().len()]);
    };
    let mut steps: Vec<Vec3> =
        (0..125).map(|n| [n % 5, n / 5 % 5, n / 25].map(|i| f64::from(i - 2)).into()).collect();
    steps.sort_by(|a, b| a.norm().total_cmp(&b.norm()));
    let (to_index, size) = (labels.grid().to_index(), labels.grid().size());
    let color_at = |vertex: &[f32; 3]| {
        let index = to_index.apply(vertex.map(f64::from).into()).add_scalar(0.5);
        let inside =
            |index: &Vec3| (0..3).all(|axis| (0.0..size[axis] as f64).contains(&index[axis]));
        let near = steps.iter().map(|step| index + step).filter(inside);
        let mut values =
            near.map(|index| labels.get([0, 1, 2].map(|axis| index[axis] as usize)) as i64);
        values.find(|&label| label != 0).map_or(color, Picture::label_color)
    };
    mesh.clone().with_colors(mesh.vertices().par_iter().map(color_at).collect())
}
