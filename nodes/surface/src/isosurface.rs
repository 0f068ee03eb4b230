use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::{
    Context, Inputs, Mesh, Node, Output, Port, Result, Type, Value, Volume, statistics,
};

/// Meshes the surface where a volume crosses a level.
///
/// Values at or above the level are inside, and NaN is outside. The mesh is indexed and faces
/// outwards. Voxels that share an edge are joined; those that share only a corner are not.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Isosurface {
    /// The value at the surface.
    pub level: f64,
    /// Cap the surface at the volume's border, half a voxel past the outermost centres, so that it
    /// is watertight.
    pub closed: bool,
}

impl Default for Isosurface {
    fn default() -> Self {
        Self { level: 0.5, closed: true }
    }
}

impl Node for Isosurface {
    const NAME: &str = "isosurface";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[Port::one("volume", &[Type::Volume], "A mask or an image.")];
    const OUTPUTS: &[Output] = &[Output::new("mesh", Type::Mesh, "The surface.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![isosurface(inputs.get("volume")?, self, cx)?.into()])
    }
}

pub fn isosurface(volume: &Volume, params: &Isosurface, cx: &Context) -> Result<Mesh> {
    let mesh = crate::flying_edges::extract(volume, params.level, params.closed, cx)?;
    if mesh.triangles().is_empty() {
        let [low, high] = statistics::value_range(volume).unwrap_or([f64::NAN; 2]);
        cx.warn(format!(
            "the mesh is empty at level {}; the values run from {low} to {high}",
            params.level
        ));
    }
    Ok(mesh)
}
