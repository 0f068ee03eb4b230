//! How a command ends: with what it prints, or with a failure.

use crate::recipe::Mistakes;
use std::io::Write;
use voxbake_core::Error;

/// Why a command did not succeed.
pub(super) enum Failure {
    /// The recipe or the command line is wrong.
    Wrong(Mistakes),
    Failed(Error),
    /// It has been explained already; this is the exit code.
    Exit(u8),
}

pub(super) type Done = Result<(), Failure>;

/// A reader that has gone, such as `head`, is no failure.
pub(super) fn print(text: impl AsRef<[u8]>) -> Done {
    match std::io::stdout().write_all(text.as_ref()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Error::from(error).about("standard output").into())
        }
        _ => Ok(()),
    }
}

pub(super) fn wrong(error: Error) -> Failure {
    Failure::Wrong(error.into())
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}
