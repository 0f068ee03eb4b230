//! Each node's plain function against mathematics or a brute-force reference.

mod bones;
mod chains;
mod common;
mod fields;
mod probes;
mod registration;
mod rigs;
mod sweeps;
mod filters;
mod image;
mod metrics;
mod pictures;
mod surfaces;
mod versions;
