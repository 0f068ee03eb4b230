//! Runs a plan's tasks on one rayon pool, through the cache. Names no node.

mod board;
mod call;
mod frames;
mod gathering;
mod history;
mod hooks;
mod input;
mod key;
mod leaving_out;
mod memory;
mod out_folder;
mod outcome;
mod perform;
mod queue;
mod results;
mod scheduler;
mod size;
mod spare;
mod supply;
mod values;

pub use call::alone;
pub use history::remember;
pub use hooks::{Here, Keeper, Miss, Setting, Site};
pub use input::{forget_inputs, stamp};
pub(crate) use key::{fact_changes, param_changes};
pub use memory::default_budget;
pub use out_folder::OutFolder;
pub(crate) use out_folder::Partial;
pub use outcome::Digest;
pub use outcome::{FileDigest, Observer, Options, Outcome, Status, Subject};
pub use scheduler::{Executed, execute};
pub use supply::fetch;
