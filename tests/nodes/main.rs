//! Each node's plain function against mathematics or a brute-force reference.

mod bone_echoes;
mod bones;
mod cage;
mod chains;
mod common;
mod deformation;
mod determinism;
mod echoes;
mod everyday;
mod fields;
mod filters;
mod image;
mod metrics;
mod patches;
mod pictures;
mod plus_config;
mod probes;
mod registration;
mod rigs;
mod surfaces;
mod sweeps;
mod thorax;
mod timing;
mod transforms;
mod untracked;
mod unwound;
