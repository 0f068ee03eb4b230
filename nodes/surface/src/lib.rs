//! Everything about meshes in one place: `isosurface`, which takes a volume or a fitted field, and
//! the operators of `voxbake-mesh`. Crates that need no fields depend on that one alone.

mod isosurface;

pub use isosurface::{Isosurface, field_isosurface, isosurface};
pub use voxbake_mesh::{
    ColorMesh, Decimate, LabelMeshes, MeshDistance, MeshPieces, ModelPart, SmoothMesh, Smoothing,
    Voxelize, color_mesh, decimate, label_meshes, mesh_distance, mesh_pieces, smooth_mesh,
    voxelize,
};

pub fn register(registry: &mut voxbake_core::Registry) {
    voxbake_mesh::register(registry);
    registry.of_crate(env!("VOXBAKE_CODE")).under("Meshes").insert::<Isosurface>();
}
