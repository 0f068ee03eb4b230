//! What a probe sees in a posed, breathing body (Stagnoli 2023).

mod aperture;
mod echo;
mod probe;
mod scanner;

pub use probe::{Probe, Recording, Shown, Subject, probe};

pub fn register(registry: &mut voxbake_core::Registry) {
    let mut nodes = registry.of_crate(env!("VOXBAKE_CODE"));
    nodes.add::<Probe>();
}
