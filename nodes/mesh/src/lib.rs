//! Operators that make or take meshes.

mod adjacency;
mod collapse;
mod color_mesh;
mod cube_cases;
mod decimate;
mod decimate_model;
mod flying_edges;
mod label_meshes;
mod mesh_distance;
mod mesh_pieces;
mod model_part;
mod nets;
mod regions;
mod released;
mod rings;
mod scan_or_mesh;
mod smooth_mesh;
mod sorted;
mod subset;
mod surface_error;
mod trim_mesh;
mod voxelize;
mod walls;

pub use color_mesh::{ColorMesh, color_mesh};
pub use decimate_model::DecimateModel;
pub use flying_edges::level_surface;
pub use label_meshes::{LabelMeshes, label_meshes};
pub use mesh_distance::{MeshDistance, mesh_distance};
pub use mesh_pieces::{MeshPieces, mesh_pieces};
pub use model_part::ModelPart;
pub use released::{Decimate, decimate};
pub use scan_or_mesh::ScanOrMesh;
pub use smooth_mesh::{SmoothMesh, Smoothing, smooth_mesh};
pub use surface_error::{SurfaceError, surface_error};
pub use trim_mesh::{TrimMesh, trim_mesh};
pub use voxelize::{Voxelize, voxelize};

pub fn register(registry: &mut voxbake_core::Registry) {
    let mut nodes = registry.of_crate(env!("VOXBAKE_CODE"));
    nodes.under("Meshes");
    nodes.insert::<ColorMesh>();
    nodes.insert::<decimate::DecimateMesh>();
    nodes.insert::<DecimateModel>();
    nodes.insert::<LabelMeshes>();
    nodes.insert::<MeshPieces>();
    nodes.insert::<ModelPart>();
    nodes.insert::<ScanOrMesh>();
    nodes.insert::<SmoothMesh>();
    nodes.insert::<TrimMesh>();
    nodes.insert::<Voxelize>();
    nodes.under("Measuring");
    nodes.insert::<MeshDistance>();
    nodes.insert::<SurfaceError>();
}
