//! Finding the transform under which one image best matches another.

mod curvature;
mod histogram;
mod level;
mod model;
mod optimize;
mod pyramid;
mod register;
mod shrink;
mod similarity;
mod trilinear;

pub use model::Model;
pub use register::{Images, Register, Registered, StartFrom, register_images};
pub use shrink::{Shrink, shrink};
pub use similarity::Similarity;

pub fn register(registry: &mut voxbake_core::Registry) {
    let mut nodes = registry.of_crate(env!("VOXBAKE_CODE"));
    nodes.add::<Register>();
    nodes.add::<Shrink>();
}
