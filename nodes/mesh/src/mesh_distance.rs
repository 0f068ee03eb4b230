use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::geometry::Bounds;
use voxbake_core::nearest::{BoxTree, squared_distance_to_triangle};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::statistics::SurfaceDistances;
use voxbake_core::{Context, Mesh, Result, Scale, Table};

/// Measures how far two meshes lie from each other, in mm.
///
/// Distances run from each vertex to the nearest point of the other surface. It gives `hausdorff`,
/// `hausdorff95` (the greater of the two directions' 95th percentiles), `mean_surface_distance` and
/// `rms_surface_distance` (both directions pooled), and the one-way means `mean_to_reference` and
/// `mean_from_reference`.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct MeshDistance {}

impl Node for MeshDistance {
    const NAME: &str = "mesh_distance";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] = &["vtkHausdorffDistancePointSetFilter", "WEMSurfaceDistance"];
    const INPUTS: &[Port] = &[
        Port::one("mesh", &[Type::MESH], "The result to judge."),
        Port::one("reference", &[Type::MESH], "The truth."),
    ];
    const OUTPUTS: &[Output] =
        &[Output::new("table", Type::TABLE, "Rows of name, value and unit.")];
    const METRICS: &[Scale] = &[
        Scale::error("hausdorff"),
        Scale::error("hausdorff95"),
        Scale::error("mean_surface_distance"),
        Scale::error("rms_surface_distance"),
        Scale::error("mean_to_reference"),
        Scale::error("mean_from_reference"),
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![mesh_distance(inputs.get("mesh")?, inputs.get("reference")?, cx)?.into()])
    }
}

pub fn mesh_distance(mesh: &Mesh, reference: &Mesh, cx: &Context) -> Result<Table> {
    if mesh.triangles().is_empty() || reference.triangles().is_empty() {
        cx.warn("a mesh is empty");
    }
    let directions = [distances(mesh, reference, cx)?, distances(reference, mesh, cx)?];
    let [to, from] = directions
        .each_ref()
        .map(|distances| distances.iter().sum::<f64>() / distances.len() as f64);
    let both = SurfaceDistances::of(directions);
    let mut table = Table::measurements();
    table.add("hausdorff", both.greatest, "mm");
    table.add("hausdorff95", both.percentile95, "mm");
    table.add("mean_surface_distance", both.mean, "mm");
    table.add("rms_surface_distance", both.rms, "mm");
    table.add("mean_to_reference", to, "mm");
    table.add("mean_from_reference", from, "mm");
    Ok(table)
}

/// From each vertex to the nearest point of the other surface.
pub(crate) fn distances(from: &Mesh, to: &Mesh, cx: &Context) -> Result<Vec<f64>> {
    let triangles = to
        .triangles()
        .iter()
        .map(|triangle| triangle.map(|vertex| to.vertices()[vertex as usize]))
        .collect();
    let corners = |triangle: &[[f32; 3]; 3]| triangle.map(|vertex| vertex.map(f64::from).into());
    let tree = BoxTree::new(triangles, |triangle| {
        Bounds::of(corners(triangle)).expect("a triangle has corners")
    });
    let distance = |vertex: &[f32; 3]| {
        let point = vertex.map(f64::from).into();
        tree.least(point, |triangle| squared_distance_to_triangle(point, corners(triangle))).sqrt()
    };
    let blocks = from.vertices().par_chunks(1024);
    cx.begin(blocks.len());
    let blocks =
        blocks.map(|block| cx.tick().map(|()| block.iter().map(distance).collect::<Vec<_>>()));
    Ok(blocks.collect::<Result<Vec<_>>>()?.concat())
}
