//! Mesh formats. Each written file names its space as 3D Slicer does.

pub mod ply;
pub mod stl;

const SPACE_NOTE: &str = "voxbake output. SPACE=LPS";
