//! What every voxbake node builds on: value types, geometry, sampling and the [`Node`] trait.
//!
//! World space is LPS millimetres, an index is a voxel's centre, and angles are degrees.

mod armature;
mod bits;
pub mod buffer;
mod context;
mod error;
mod field;
pub mod geometry;
mod grid;
mod groups;
pub mod human;
mod interval;
mod mesh;
mod model;
pub mod nearest;
mod node;
pub mod params;
mod picture;
mod points;
pub mod random;
mod registry;
mod sample;
mod scalar;
pub mod simd;
pub mod statistics;
pub mod sweep;
mod table;
mod tissues;
mod unwinding;
mod value;
mod volume;
mod weights;
mod wire;

pub use armature::{Armature, Bone};
pub use weights::{Influence, Patch, Weights};

pub use bits::{BitVolume, set_bits};
pub use context::Context;
pub use error::{Error, Result, did_you_mean};
pub use field::{Field, FieldPart};
pub use geometry::{Affine, Mat3, Vec3};
pub use grid::Grid;
pub use groups::Groups;
pub use interval::Interval;
pub use mesh::Mesh;
pub use model::{Model, Part};
pub use node::{Arity, Inputs, Node, Output, ParamError, Port};
pub use picture::{Animation, Picture};
pub use points::{Curve, Curves, Points};
pub use registry::{CrateNodes, NodeType, Operation, Registry};
pub use sample::{Interpolation, Sampler};
pub use scalar::{Scalar, ScalarType, Voxels};
pub use sweep::Sweep;
pub use table::{Cell, Table};
pub use tissues::{Sound, Tissue, Tissues};
pub use unwinding::{Rays, Strip, Unwinding};
pub use value::{Type, Value};
pub use volume::{Kind, Volume};
pub use wire::{Encoded, Parts};
