//! A hospital's export: one tree of many patients, studies and series.
//!
//! Its folders and files are often named after patients, so no path below its root leaves this
//! module, except through [`Stack::folder`] and [`Export::strays`].

mod header;
mod identity;
mod index;
mod memory;
mod reading;
mod stacks;
mod walk;

pub use header::{Facts, Kind, names_a_localizer};
pub use identity::Identity;
pub use index::{Export, Indexing};
pub use reading::stamp;
pub(crate) use reading::{collection, without_paths};
pub use stacks::Stack;
