//! `voxbake view`: a local page on which a recipe is built and tuned, while its values are shown.
//!
//! [`session`] plans and runs, [`editing`] changes the recipe within the [`fence`], [`routes`] answers
//! the page, and [`server`] lets nobody else in.

mod attach;
mod brush;
mod editing;
mod facts;
mod fence;
mod files;
mod fresh;
mod history;
mod kinds;
mod layers;
mod live_probe;
mod marks;
mod pick;
mod pictures;
mod ranking;
mod references;
mod refusal;
mod replace;
mod routes;
mod server;
mod session;
mod snapshot;
mod solids;
mod tuning;
mod warm;

pub use server::Server;
pub use session::Session;

use refusal::{Answer, Refusal};
