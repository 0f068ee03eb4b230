//! The second stage: every instance's inputs and steps, with their types checked, in one draft.

mod configure;
mod conform;
mod dependencies;
mod draft;
mod expander;
mod files;
mod inputs;
mod metrics;
mod node_step;
mod outputs;
mod repetition;
mod scripts;
mod wiring;

pub use configure::lone_step;
pub use conform::describe;
pub(super) use draft::{Draft, Wanted};
pub(super) use expander::{Expanded, expand};
pub use inputs::reader_options;
pub(super) use node_step::takes_key;
pub use outputs::port_names;
pub(crate) use wiring::FLAGS;
