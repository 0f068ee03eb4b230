//! `voxbake view`: a local page on which a recipe is built and tuned, while its values are shown.
//!
//! [`session`] plans and runs, [`editing`] changes the [`document`] within the [`fence`], [`routes`] answers
//! the page, and [`server`] lets nobody else in.

mod attach;
mod brush;
mod case_table;
mod document;
mod editing;
mod facts;
mod fence;
mod file_names;
mod files;
mod fresh;
mod history;
mod kinds;
mod layers;
mod live_probe;
mod marks;
mod merge;
mod origins;
mod paths;
mod pick;
mod pictures;
mod planning;
mod ranking;
mod references;
mod refusal;
mod review;
mod routes;
mod saving;
mod series;
mod server;
mod session;
mod sharing;
mod snapshot;
mod solids;

mod warm;

pub use server::Server;
pub use session::Session;

use refusal::{Answer, Refusal};
