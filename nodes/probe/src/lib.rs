//! What a probe sees in a posed, breathing body (Stagnoli 2023).

mod anatomy;
mod aperture;
mod beams;
mod ct_noise;
mod echo;
mod filters;
mod hounsfield;
mod label_field;
mod matter;
mod moving_body;
mod placement;
mod probe;
mod propagate;
mod released;
mod rest_plane;
mod rig_body;
mod scanner;
mod scatterers;
mod trace;
mod window;

pub use probe::{Recording, SimulatedProbe, scan};
pub use released::{Probe, Subject, probe};
pub use rig_body::RigBody;
pub use scanner::{Scanned, Shown};

pub fn register(registry: &mut voxbake_core::Registry) {
    registry
        .of_crate(env!("VOXBAKE_CODE"))
        .under("Posing and probing")
        .insert::<RigBody>()
        .insert::<SimulatedProbe>();
}
