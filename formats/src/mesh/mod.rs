//! Mesh formats.

pub mod archive;
mod bender;
pub mod glb;
pub mod obj;
pub mod ply;
mod polydata;
mod polygons;
pub mod stl;
pub mod vtk;
