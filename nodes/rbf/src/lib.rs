//! Fitting one function to scattered values, evaluating it, and meshing a level of it.

mod dense;
mod evaluate;
mod expansion;
mod follow;
mod global;
mod local;
mod multipole;
mod rbf_fit;
mod regularize;
mod sample;
mod tree;

pub use evaluate::Evaluator;
pub use follow::{Meshing, mesh_level};
pub use rbf_fit::{RbfFit, Solver, fit, rbf_fit};

pub fn register(registry: &mut voxbake_core::Registry) {
    let mut nodes = registry.of_crate(env!("VOXBAKE_CODE"));
    nodes.add::<RbfFit>();
}
