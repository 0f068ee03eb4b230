//! The second stage: every instance's inputs and steps, with their types checked, in one draft.

mod configure;

mod dependencies;
mod draft;
mod expander;
mod files;
mod inclusion;
mod inputs;
mod instances;
mod long_table;
mod metrics;
mod node_step;
mod outputs;
mod repetition;
mod scripts;
mod sharing;
mod table_params;
mod uses;
mod view;
mod wiring;

pub use configure::lone_step;

pub(super) use draft::{Draft, Wanted};
pub use inputs::reader_options;
pub(super) use instances::{Expanded, expand};
pub(crate) use long_table::LONG_TABLE;
pub(super) use long_table::is_long_table;

pub use outputs::port_names;
