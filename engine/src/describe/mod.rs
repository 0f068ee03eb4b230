//! Nodes in words, for the command line, the docs and the viewer.

pub mod own_recipes;
pub mod reference;
