//! The other things that flow between steps, and the canonical bytes of them all.

pub mod armature;
pub mod field;
pub mod human;
pub mod mesh;
pub mod model;
pub mod picture;
pub mod points;
pub mod sweep;
pub mod table;
pub mod tagged;
pub mod tissues;
mod transform;
pub mod unwinding;
pub mod value;
pub mod weights;
pub mod wire;
