//! Programs written against the first release. They have only to compile, and are never edited.

#[allow(dead_code, reason = "its test is run, and its `main` is not")]
mod own_node;

#[allow(warnings, clippy::all, reason = "it is generated")]
#[rustfmt::skip]
mod names;

#[allow(dead_code, reason = "it has only to compile")]
mod traits;
