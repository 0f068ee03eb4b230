//! Tables, points, curves and joints: CSV, and 3D Slicer's `.mrk.json` and `.fcsv`.

mod bone_table;
mod color_table;
pub mod csv;
pub mod fcsv;
pub mod json;
mod markup;
mod point_table;
pub mod table;
