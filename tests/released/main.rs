//! Programs written against earlier releases. They have to compile and pass, and are never edited.

#[allow(dead_code, reason = "its test is run, and its `main` is not")]
mod own_node;

#[allow(dead_code, reason = "its test is run, and its `main` is not")]
mod own_type;

#[allow(warnings, clippy::all, reason = "it is generated")]
#[rustfmt::skip]
mod names;

/// What 0.2.0 added to those.
#[allow(warnings, clippy::all, reason = "it is generated")]
#[rustfmt::skip]
mod names_0_2_0;

#[allow(dead_code, reason = "it has only to compile")]
mod traits;

mod traits_0_2_0;
