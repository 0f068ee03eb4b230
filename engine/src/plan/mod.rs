//! From a recipe and its settings to one checked graph of tasks. Reads no data, and names no node.
//!
//! [`stages`] goes from the text to [`instances`], and [`parts`] on through [`expand`] and [`order`] to the [`graph`].

mod conform;
mod design;
mod expand;
mod extent;
mod flow;
mod graph;
mod instances;
mod leaks;
mod limit;
mod making;
mod order;
mod parts;
mod request;
mod review;
mod scope;
mod settings;
mod stages;
mod step_keys;
mod tuning;
mod upgrade;

pub use conform::describe;
pub(crate) use design::{Design, Form, Pick};
pub(crate) use expand::LONG_TABLE;
pub use expand::{lone_step, port_names, reader_options};
pub use graph::{Entry, Job, Reading, Sink, Slot, Task, TaskId};
pub use graph::{Instance, Plan};
pub use instances::{Peers, series_table};
pub use making::Configured;
pub use request::{Catalog, Keep, Origin, Recorded, Replay, Share};
pub use request::{ListedCase, ListedCases, Request};
pub use review::{Judgement, Review};
pub use stages::{plan, plan_unsaved};
pub(crate) use step_keys::{FLAGS, WITHIN};
pub use upgrade::{Upgrade, upgrade};
