//! What flows between steps: the trait that a type implements, and a file for each built-in type.

pub mod armature;
mod built_in;
mod facts;
pub mod field;
pub mod file;
pub mod human;
pub mod mesh;
pub mod model;
pub mod picture;
pub mod points;
pub mod series;
pub mod sweep;
pub mod table;
pub mod tissues;
pub mod transform;
pub mod unwinding;
pub mod value;
mod volume;
pub mod weights;
pub mod wire;
