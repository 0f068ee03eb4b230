//! Values between the voxels. Start from [`sampler`], or for one place in a map of floats from [`cell`].
//!
//! The others are trilinear too. Each rounds in its own way, which released results fix, and is the
//! faster for its one job:
//!
//! | Module | Job |
//! |---|---|
//! | [`narrow`] | Resampling 8- and 16-bit volumes, a brick at a time in single precision |
//! | [`slopes`] | Values with their exact slopes, for registration |
//! | [`rows`] | Rows of arbitrary places, for warping |

pub mod cell;
pub mod narrow;
pub mod rows;
pub mod sampler;
pub mod slopes;
