//! Fitting one function to scattered values, evaluating it, and meshing a level of it.

mod boundary_points;
mod cholesky;
mod cluster_means;
mod dense;
mod evaluate;
mod expansion;
mod follow;
mod global;
mod hashing;
mod lattice;
mod local;
mod multipole;
mod preconditioner;
mod rbf_fit;
mod regularize;
mod sample;
mod seeds;
mod smoothing;

pub use boundary_points::{BoundaryPoints, boundary_points};
pub use evaluate::Evaluator;
pub use follow::{Meshing, mesh_level};
pub use rbf_fit::{RbfFit, Solver, fit, rbf_fit};

pub fn register(registry: &mut voxbake_core::Registry) {
    let mut nodes = registry.of_crate(env!("VOXBAKE_CODE"));
    nodes.under("Meshes");
    nodes.insert::<BoundaryPoints>();
    nodes.insert::<RbfFit>();
}
