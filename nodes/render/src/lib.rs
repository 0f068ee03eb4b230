//! Pictures of volumes and meshes, drawn on the CPU with true aspect and orientation letters.

mod axes;
mod camera;
mod compare_slices;
mod letters;
mod montage;
mod overlay;
mod pen;
mod plot;
mod raster;
mod raycast;
mod released;
mod render;
mod shade;
mod slice;
mod slice_node;
mod transfer;
mod viewport;

pub use axes::View;
pub use compare_slices::{CompareSlices, compare_slices};
pub use montage::{Montage, montage};
pub use overlay::Overlay;
pub use pen::Pen;
pub use render::{Mode, Render, label_surface, render_mesh, render_volume};
pub use slice::{Plane, Slice, slice};
pub use viewport::Viewport;

pub fn register(registry: &mut voxbake_core::Registry) {
    let mut nodes = registry.of_crate(env!("VOXBAKE_CODE"));
    nodes.under("Pictures");
    nodes.insert::<CompareSlices>();
    nodes.insert::<Montage>();
    nodes.insert::<plot::Plot>();
    nodes.insert::<Render>();
    nodes.insert::<slice_node::SliceVolume>();
}
