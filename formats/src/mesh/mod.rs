//! Mesh formats.

pub mod archive;
mod bender;
mod concave;
pub mod glb;
mod glb_scene;
mod glb_skin;
pub mod obj;
pub mod ply;
mod polydata;
mod polygons;
pub mod stl;
mod structured_points;
pub mod vtk;
pub mod vtp;
