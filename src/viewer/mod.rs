//! `voxbake view`: a local page that shows a recipe's values while it is tuned.
//!
//! [`session`] plans and runs, [`routes`] answers the page, and [`server`] lets nobody else in.

mod facts;
mod marks;
mod pick;
mod pictures;
mod replace;
mod routes;
mod server;
mod session;
mod snapshot;
mod tuning;
mod warm;

pub(crate) use server::Server;
pub(crate) use session::Session;

use voxbake_core::Error;

/// Why a request was not met.
enum Refusal {
    /// It asks for something that this recipe does not have.
    Unknown(String),
    /// A file changed since the page last saw it.
    Conflict(Error),
    Failed(Error),
}

type Answer<T> = Result<T, Refusal>;

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}
