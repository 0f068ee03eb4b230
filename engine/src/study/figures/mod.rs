//! A study's figures, each an SVG file as wide as one column of a paper.

mod canvas;
mod examples;
mod growth;
mod plots;
mod slice;
mod stability;
mod strips;
mod sweep;

pub(super) use canvas::{Figure, ticks};
pub(super) use examples::examples;
pub(super) use plots::plots;
