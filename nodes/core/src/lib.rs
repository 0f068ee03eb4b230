//! What every voxbake node builds on: value types, geometry, sampling and the [`Node`] trait.
//!
//! World space is LPS millimetres, an index is a voxel's centre, and angles are degrees.

mod base;
mod nodes;
mod space;
mod values;
mod voxels;

pub use base::context::{Context, Traces};
pub use base::error::{Error, ParamError, Result, did_you_mean};
pub use base::groups::Groups;
pub use base::{buffer, parallel, random, simd};
/// The version that [`Volume::array`] and [`Volume::from_array`] use.
pub use ndarray;
pub use nodes::node::{Arity, Inputs, Node, Output, Port};
pub use nodes::params;
pub use nodes::registry::{CrateNodes, NodeType, Operation, Registry};
pub use nodes::scale::{Better, Norm, Scale};
pub use space::displacement::{Basis, Displacement};
pub use space::geometry::{Affine, Mat3, Vec3};
pub use space::grid::Grid;
pub use space::transform::{Stage, Transform};
pub use space::{geometry, nearest};
pub use values::armature::{Armature, Bone};
pub use values::field::{Field, FieldPart};
pub use values::mesh::Mesh;
pub use values::model::{Model, Part};
pub use values::picture::{Animation, Picture};
pub use values::points::{Curve, Curves, Points};
pub use values::sweep::Sweep;
pub use values::table::{Cell, Table};
pub use values::tagged::{Custom, Tagged};
pub use values::tissues::{Sound, Tissue, Tissues};
pub use values::unwinding::{Rays, Strip, Unwinding};
pub use values::value::{Type, Value};
pub use values::weights::{Influence, Patch, Weights};
pub use values::wire::{Encoded, Parts};
pub use values::{human, sweep};
pub use voxels::bits::{BitVolume, set_bits};
pub use voxels::interval::Interval;
pub use voxels::sample::{Interpolation, Sampler};
pub use voxels::scalar::{Scalar, ScalarType, Voxels};
pub use voxels::statistics;
pub use voxels::volume::{Kind, Volume};
