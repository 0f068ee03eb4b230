//! Generated objects whose true shape is known.

mod chest;
mod cut_sweeps;
mod egg;
mod fetus;
mod fetus_figure;
mod freehand_scan;
mod jointed_build;
mod jointed_fetus;
mod jointed_pose;
mod layered_body;
mod loft;
mod phantom;
mod rib_cage;
mod solid;
mod vessel;
mod womb;

pub use cut_sweeps::{CutSweeps, cut_sweeps};
pub use fetus::{Fetus, GeneratedFetus, fetus};
pub use jointed_fetus::JointedFetus;
pub use layered_body::{LayeredBody, layered_body};
pub use rib_cage::{RibCage, rib_cage};
pub use vessel::{Vessel, vessel};
pub use womb::Lying;

pub use freehand_scan::{FreehandScan, freehand_scan};
pub use phantom::{Phantom, Shape, phantom};

pub fn register(registry: &mut voxbake_core::Registry) {
    let mut nodes = registry.of_crate(env!("VOXBAKE_CODE"));
    nodes.under("Phantoms");
    nodes.insert::<CutSweeps>();
    nodes.insert::<Fetus>();
    nodes.insert::<FreehandScan>();
    nodes.insert::<JointedFetus>();
    nodes.insert::<LayeredBody>();
    nodes.insert::<Phantom>();
    nodes.insert::<RibCage>();
    nodes.insert::<Vessel>();
}
