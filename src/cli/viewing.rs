//! `view`.

use super::ending::{Done, Failure, print};
use super::terminal::Terminal;
use super::{arguments, running};
use crate::Observer;
use voxbake_core::Registry;
use voxbake_viewer::{Server, Session};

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
        Session::start(arguments.recipe.request(), options, crate::catalog::with_nodes(registry))
            .map_err(Failure::Wrong)?;
    // The cache and the saved files are written by rename, so nothing needs finishing.
    super::signals::on_stop(|| std::process::exit(130));
    print(server.address()? + "\n")?;
    terminal.note("Open this address in a browser. Ctrl-C stops the viewer.");
    Ok(server.serve(session)?)
}
