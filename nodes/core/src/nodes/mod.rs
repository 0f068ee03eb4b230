//! How a node is declared, configured and run.

pub mod declaration;
pub mod edition;
pub mod inputs;
pub mod node;
pub mod params;
pub mod ports;
pub mod registry;
pub mod scale;
pub mod tool;
