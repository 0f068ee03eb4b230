//! `view`.

use super::ending::{Done, Failure, print};
use super::terminal::Terminal;
use super::{arguments, running};
use crate::Observer;
use crate::viewer::{Server, Session};
use voxbake_core::Registry;

pub(super) fn view(
    arguments: arguments::View,
    registry: &Registry,
    terminal: &mut Terminal,
) -> Done {
    let server = Server::bind(arguments.port)?;
    let options = crate::Options {
        cache: Some(arguments.cache.folder),
        ..running::limits(&arguments.resources)
    };
    let session =
        Session::start(arguments.recipe.request(), options, registry).map_err(Failure::Wrong)?;
    // The cache and the saved files are written by rename, so nothing needs finishing.
    super::signals::on_stop(|| std::process::exit(130));
    print(server.address()? + "\n")?;
    terminal.note("Open this address in a browser. Ctrl-C stops the viewer.");
    Ok(server.serve(session)?)
}
