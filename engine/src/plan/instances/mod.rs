//! The first stage: a recipe's cases, crossed with its variants and sweep.

mod case_table;
mod cases;
mod choice;
mod fallbacks;
mod folders;
mod grouping;
mod named_parts;
mod study;

pub(super) use study::Study;
