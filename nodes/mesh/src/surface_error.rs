use crate::mesh_distance::distances;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::Positive;
use voxbake_core::statistics::quantile;
use voxbake_core::{Context, Mesh, Result, Scale, Table, bail};

/// Measures how far a patch of surface lies from the whole that it is a part of.
///
/// Distances run one way, from each vertex to the reference. It gives their `median`, `mean` and
/// `percentile95` in mm, the share `within` the tolerance, and the patch's `area`.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SurfaceError {
    /// In mm.
    pub tolerance: Positive,
}

impl Default for SurfaceError {
    fn default() -> Self {
        Self { tolerance: Positive(2.0) }
    }
}

impl Node for SurfaceError {
    const NAME: &str = "surface_error";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one("mesh", &[Type::MESH], "The patch to judge."),
        Port::one("reference", &[Type::MESH], "The truth."),
    ];
    const OUTPUTS: &[Output] =
        &[Output::new("table", Type::TABLE, "Rows of name, value and unit.")];
    const METRICS: &[Scale] = &[
        Scale::error("median"),
        Scale::error("mean"),
        Scale::error("percentile95"),
        Scale::share("within"),
        Scale::amount("area"),
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![
            surface_error(inputs.get("mesh")?, inputs.get("reference")?, self.tolerance.0, cx)?
                .into(),
        ])
    }
}

pub fn surface_error(mesh: &Mesh, reference: &Mesh, tolerance: f64, cx: &Context) -> Result<Table> {
    if mesh.triangles().is_empty() || reference.triangles().is_empty() {
        bail!("a mesh is empty, so there is no distance"; "check the steps that made it");
    }
    let distances = distances(mesh, reference, cx)?;
    let (count, mut table) = (distances.len() as f64, Table::measurements());
    table.add("median", quantile(distances.iter().copied(), 0.5), "mm");
    table.add("mean", distances.iter().sum::<f64>() / count, "mm");
    table.add("percentile95", quantile(distances.iter().copied(), 0.95), "mm");
    table.add("within", distances.iter().filter(|&&it| it <= tolerance).count() as f64 / count, "");
    table.add("area", mesh.area(), "mm²");
    Ok(table)
}
