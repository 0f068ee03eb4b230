//! `view`.

use super::ending::{Done, Failure, print};
use super::terminal::Terminal;
use super::{arguments, running};
use crate::Observer;
use std::time::{Duration, Instant};
use voxbake_core::Registry;
use voxbake_engine::plan::Catalog;
use voxbake_viewer::{Server, Session};

/// How long a warning of unsaved work holds.
const SECOND_THOUGHTS: Duration = Duration::from_secs(30);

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
    let catalog = Catalog {
        indexing: terminal.indexing(options.cache.clone()),
        ..crate::catalog::with_nodes(registry)
    };
    let session =
        Session::start(arguments.recipe.request(), options, catalog).map_err(Failure::Wrong)?;
    let (stopping, mut warned) = (session.clone(), None::<Instant>);
    super::signals::on_stop(move || {
        if stopping.has_unsaved_work() && warned.is_none_or(|when| when.elapsed() > SECOND_THOUGHTS)
        {
            warned = Some(Instant::now());
            return eprintln!(
                "warning: the page has unsaved work. Save it there, or press Ctrl-C again to drop it"
            );
        }
        // The cache and the saved files are written by rename, so nothing needs finishing.
        stopping.clean_up();
        std::process::exit(130)
    });
    print(server.address()? + "\n")?;
    terminal.note("Open this address in a browser. Ctrl-C stops the viewer.");
    Ok(server.serve(session)?)
}
