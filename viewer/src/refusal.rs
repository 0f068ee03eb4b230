//! A request that cannot be met.

use voxbake_core::Error;

/// Why a request was not met.
pub(super) enum Refusal {
    /// It asks for something that this recipe does not have.
    Unknown(String),
    /// A file changed since the page last saw it.
    Conflict(Error),
    Failed(Error),
}

pub(super) type Answer<T> = Result<T, Refusal>;

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}
