//! The mathematics behind `compare`.

pub(crate) mod agreement;
pub(crate) mod assignment;
pub(crate) mod borders;
pub(crate) mod lattice;
pub(crate) mod lesions;
pub(crate) mod pair;
pub(crate) mod regions;
pub mod surface_cells;
pub(crate) mod surface_dice;
pub(crate) mod thinning;
