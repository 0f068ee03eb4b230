//! voxbake's engine: [`recipe`] parses, [`plan`] expands and checks, [`run`] schedules, and [`study`]
//! records, compares and proves. It names no node, executor or viewer.
//!
//! Programs use it through the `voxbake` crate. What that crate does not export, and whatever is
//! hidden from these docs, serves voxbake's own crates and may change in any release.

pub mod describe;
pub mod plan;
pub mod recipe;
pub mod run;
pub mod study;
pub mod support;
