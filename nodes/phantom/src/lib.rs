//! Generated objects whose true shape is known.

mod fetus;
mod fetus_figure;
mod freehand_scan;
mod phantom;
mod solid;

pub use fetus::{Fetus, GeneratedFetus, fetus};

pub use freehand_scan::{FreehandScan, freehand_scan};
pub use phantom::{Phantom, Shape, phantom};

pub fn register(registry: &mut voxbake_core::Registry) {
    registry.add::<Fetus>();
    registry.add::<FreehandScan>();
    registry.add::<Phantom>();
}
