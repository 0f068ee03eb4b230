//! The first stage: a recipe's cases, crossed with its variants and sweep.

mod case_table;
mod cases;
mod choice;
mod effects;
mod fallbacks;
mod folder_names;
mod folders;
mod grouping;
mod named_parts;
mod reach;
mod study;

pub(super) use reach::Surveyor;
pub(super) use study::Study;
