//! Generated objects whose true shape is known.

mod cut_sweeps;
mod fetus;
mod fetus_figure;
mod freehand_scan;
mod phantom;
mod solid;
mod vessel;

pub use cut_sweeps::{CutSweeps, cut_sweeps};
pub use fetus::{Fetus, GeneratedFetus, fetus};
pub use vessel::{Vessel, vessel};

pub use freehand_scan::{FreehandScan, freehand_scan};
pub use phantom::{Phantom, Shape, phantom};

pub fn register(registry: &mut voxbake_core::Registry) {
    registry.add::<CutSweeps>();
    registry.add::<Fetus>();
    registry.add::<FreehandScan>();
    registry.add::<Phantom>();
    registry.add::<Vessel>();
}
