//! From a recipe and its settings to one checked graph of tasks. Reads no data, and names no node.
//!
//! [`stages`] goes from the text through [`instances`], [`expand`] and [`order`] to the [`graph`].

mod expand;
mod flow;
#[cfg(test)]
mod fuzz;
mod graph;
mod instances;
mod limit;
mod order;
mod request;
mod scope;
mod settings;
mod stages;
mod tuning;

pub(crate) use expand::{describe, reader_options};
pub(crate) use graph::{Configured, Entry, Job, Reading, Sink, Slot, Task, TaskId};
pub use graph::{Instance, Plan};
pub(crate) use request::{Keep, Replay};
pub use request::{ListedCase, ListedCases, Request};
pub(crate) use stages::build;
pub use stages::plan;
