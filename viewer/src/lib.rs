//! `voxbake view`: a local page that shows a recipe's values while it is tuned.
//!
//! [`session`] plans and runs, [`routes`] answers the page, and [`server`] lets nobody else in.

mod facts;
mod marks;
mod pick;
mod pictures;
mod refusal;
mod replace;
mod routes;
mod server;
mod session;
mod snapshot;
mod tuning;
mod warm;

pub use server::Server;
pub use session::Session;

use refusal::{Answer, Refusal};
