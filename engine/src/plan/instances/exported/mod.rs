//! Cases from a hospital's DICOM export.

mod cases;
mod fields;
mod filter;
mod pairing;
mod query;

pub(super) use cases::{is_meant, list};
pub use fields::series_table;
