//! Runs a plan's tasks on one rayon pool, through the cache. Names no node.

mod board;
mod history;
mod hooks;
mod input;
mod key;
mod memory;
mod out_folder;
mod outcome;
mod perform;
mod queue;
mod results;
mod scheduler;
mod supply;
mod values;

pub(crate) use history::remember;
pub(crate) use hooks::{Here, Keeper, Miss, Setting, Site};
pub(crate) use input::stamp;
pub(crate) use key::param_changes;
pub(crate) use memory::default_budget;
pub(crate) use out_folder::OutFolder;
pub(crate) use outcome::Digest;
pub use outcome::{FileDigest, Observer, Options, Outcome, Status, Subject};
pub(crate) use scheduler::{Executed, execute};
pub(crate) use supply::fetch;
