//! The first stage: a recipe's cases, crossed with its variants and sweep.

mod case_table;
mod cases;
mod choice;
mod cohort;
mod effects;
mod exported;
mod fallbacks;
mod folder_names;
mod folders;
mod folds;
mod grouping;
mod named_parts;
mod reach;
mod study;

pub(super) use choice::Choice;
pub use cohort::Peers;
pub(super) use cohort::{Cohort, Grouping};
pub use exported::series_table;
pub(super) use reach::Surveyor;
pub(super) use study::Study;
