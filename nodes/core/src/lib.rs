//! What every voxbake node builds on: value types, geometry, sampling and the [`node::Node`] trait.
//!
//! World space is LPS millimetres, an index is a voxel's centre, and angles are degrees.

mod base;
/// For voxbake's own crates.
#[doc(hidden)]
pub mod kernels;
mod nodes;
mod released;
mod space;
mod values;
mod voxels;

/// All that a node or a value type is declared with.
pub mod node {
    pub use crate::nodes::inputs::{Inputs, Item};
    pub use crate::nodes::node::{Access, Node, Program};
    pub use crate::nodes::ports::{Output, Port};
    pub use crate::values::value::{Content, Facts, Type, Value};
    pub use crate::values::wire::{Encoded, Stored};

    /// For voxbake's own crates.
    #[doc(hidden)]
    pub use crate::{
        nodes::declaration::{Declaration, Operation},
        nodes::edition::{Change, Edition},
        nodes::ports::Taken,
        nodes::tool::Tool,
        values::file::named_file,
    };
}

#[doc(hidden)]
pub use base::words;

pub use base::context::{Context, Traces};
pub use base::error::{Error, ParamError, Result, did_you_mean};
pub use kernels::groups::Groups;

pub use base::{buffer, parallel, random, simd};
pub use kernels::sampling::sampler::{Interpolation, Sampler};
pub use kernels::trees::nearest;
/// The version that [`Volume::array`] and [`Volume::from_array`] use.
pub use ndarray;
pub use nodes::params;
pub use nodes::ports::Arity;
pub use nodes::registry::{CrateNodes, Registry};
pub use nodes::scale::{Better, Norm, Scale};
pub use released::{Custom, Inputs, Node, NodeType, Operation, Output, Port, Tagged, Type, Value};
pub use space::displacement::{Basis, Displacement};
pub use space::geometry;
pub use space::geometry::{Affine, Mat3, Vec3};
pub use space::grid::Grid;
pub use space::transform::{Stage, Transform};
pub use values::armature::{Armature, Bone};
pub use values::field::{Field, FieldPart};
pub use values::mesh::Mesh;
pub use values::model::{Model, Part};
pub use values::picture::{Animation, Picture};
pub use values::points::{Curve, Curves, Points};
pub use values::series::Series;
pub use values::sweep::Sweep;
pub use values::table::{Cell, Table};
pub use values::tissues::{Sound, Tissue, Tissues};
pub use values::unwinding::{Rays, Strip, Unwinding};
pub use values::weights::{Influence, Patch, Weights};
pub use values::wire::{Encoded, Parts};
pub use values::{human, sweep};
pub use voxbake_paging as paging;
pub use voxels::bits::{BitVolume, set_bits};
pub use voxels::interval::Interval;
pub use voxels::scalar::{Scalar, ScalarType, Voxels};
pub use voxels::statistics;
pub use voxels::volume::{Kind, Volume};
