//! Generated objects whose true shape is known.

mod phantom;

pub use phantom::{Phantom, Shape, phantom};

pub fn register(registry: &mut voxbake_core::Registry) {
    registry.add::<Phantom>();
}
