//! An analysis in words and tables that can go into a paper.

mod folds;
mod latex;
mod main_table;
mod methods;
mod verdict;

pub(super) use main_table::{MainTable, long_table, markdown_text};
pub(super) use methods::methods;
pub use verdict::verdict;
