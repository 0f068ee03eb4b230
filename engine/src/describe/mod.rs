//! Nodes in words, for the command line, the docs and the viewer.

pub mod reference;
