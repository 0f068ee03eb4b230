//! Each node's plain function against mathematics or a brute-force reference.

mod common;
mod filters;
mod image;
mod metrics;
mod pictures;
mod surfaces;
mod versions;
