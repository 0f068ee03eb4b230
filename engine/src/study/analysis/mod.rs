//! Judging a study's variants: quartiles, paired tests and ranks, over all cases and by group.

mod finding;
mod meaning;
mod ranking;
mod study;
mod tables;
mod tuning;
mod wilcoxon;

pub(super) use finding::{Contrast, Finding, LEVEL};
pub(super) use meaning::Meanings;
pub(super) use ranking::{Ranking, SAMPLES};
pub use study::Analysis;
pub(super) use tables::{csv_tables, tuning_table};
pub(super) use wilcoxon::least_p;
