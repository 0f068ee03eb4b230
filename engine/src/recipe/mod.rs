//! Recipe text to a [`Recipe`], with the place of every word kept for error messages. Knows
//! nothing about nodes.

mod content;
pub mod edit;
mod extent;
mod keys;
mod library;
mod metric_list;
mod mistake;
mod parse;
pub mod rework;
mod shelf;
mod source;
mod tree;
mod words;
mod yaml;
mod yaml_reader;

pub(crate) use keys::check_keys;
pub(crate) use library::Library;
pub use library::recipes_in;
pub(crate) use metric_list::{Declared, ListedMetric};
pub use mistake::{Mistake, Mistakes};
pub(crate) use parse::check_name;
pub(crate) use shelf::{BUNDLED, Shelf, read_limited, read_text};
pub use shelf::{Bundle, Unsaved};
pub(crate) use source::{Source, Span};
pub(crate) use tree::{Block, Param, Recipe, input_named};
pub(crate) use yaml::{Entry, Shape, Style, Word, Yaml};
