//! Operators that make or take meshes.

mod color_mesh;
mod cube_cases;
mod flying_edges;
mod isosurface;
mod mesh_distance;

pub use color_mesh::ColorMesh;
pub use isosurface::{Isosurface, isosurface};
pub use mesh_distance::{MeshDistance, mesh_distance};

pub fn register(registry: &mut voxbake_core::Registry) {
    registry.add::<ColorMesh>();
    registry.add::<Isosurface>();
    registry.add::<MeshDistance>();
}
