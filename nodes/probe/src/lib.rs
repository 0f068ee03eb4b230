//! What a probe sees in a posed, breathing body (Stagnoli 2023).

mod aperture;
mod echo;
mod hounsfield;
mod moving_body;
mod placement;
mod probe;
mod scanner;

pub use probe::{Probe, Recording, Subject, probe};
pub use scanner::Shown;

pub fn register(registry: &mut voxbake_core::Registry) {
    let mut nodes = registry.of_crate(env!("VOXBAKE_CODE"));
    nodes.add::<Probe>();
}
