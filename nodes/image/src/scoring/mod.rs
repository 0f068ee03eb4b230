//! The mathematics behind `compare`.

pub(crate) mod agreement;
pub(crate) mod borders;
pub(crate) mod lesions;
pub(crate) mod pair;
mod surface_cells;
pub(crate) mod surface_dice;
pub(crate) mod thinning;
