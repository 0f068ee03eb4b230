//! Operators that make or take meshes.

mod cube_cases;
mod flying_edges;
mod isosurface;

pub use isosurface::{Isosurface, isosurface};

pub fn register(registry: &mut voxbake_core::Registry) {
    registry.add::<Isosurface>();
}
