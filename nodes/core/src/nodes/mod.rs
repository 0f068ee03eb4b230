//! How a node is declared, configured and run.

pub mod node;
pub mod params;
pub mod registry;
pub mod scale;
