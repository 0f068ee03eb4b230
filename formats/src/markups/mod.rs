//! Tables, points, curves and joints: CSV, and 3D Slicer's `.mrk.json` and `.fcsv`.

mod bone_table;
pub mod csv;
pub mod fcsv;
pub mod json;
mod label_names;
mod markup;
mod point_table;
pub mod table;
