//! `nodes`, `recipes` and `new`: what comes with voxbake.

use super::ending::{Done, Failure, print, wrong};
use super::terminal::printable;
use crate::bundled;
use crate::{Request, reference};
use std::io::Write;
use std::path::Path;
use voxbake_core::node::Edition;
use voxbake_core::{Error, Registry, did_you_mean};
use voxbake_engine::describe::own_recipes;
use voxbake_engine::support::words;

pub(super) fn nodes(name: Option<&str>, registry: &Registry) -> Done {
    let Some(name) = name else { return print(reference::node_list(registry)) };
    if registry.latest(name).is_none() && name.contains(['.', '/']) && Path::new(name).is_file() {
        return print(printable(&own_recipes::help(name.as_ref())?));
    }
    let names = registry.nodes(Edition::NEWEST).map(|node| node.name);
    let unknown =
        || wrong(Error::new(format!("unknown node `{name}`")).hint(did_you_mean(name, names)));
    print(reference::node_search(registry, name).ok_or_else(unknown)?)
}

pub(super) fn recipes(name: Option<&str>, registry: &Registry) -> Done {
    match name {
        Some(name) if bundled::text(name).is_none() && Path::new(name).is_dir() => {
            return print(printable(&own_recipes::list(name.as_ref())?));
        }
        Some(name) => return print(text_of(name)?),
        None => {}
    }
    let row = |name: &str| {
        let plan = crate::plan(&Request { recipe: name.into(), ..Request::default() }, registry);
        Ok(vec![name.into(), plan.map_err(Failure::Wrong)?.about])
    };
    print(words::aligned(&bundled::names().map(row).collect::<Result<Vec<_>, Failure>>()?))
}

pub(super) fn new(file: &Path, from: &str) -> Done {
    let text = text_of(from)?;
    if file.exists() {
        return Err(wrong(
            Error::new(format!("{} already exists", file.display())).hint("choose another name"),
        ));
    }
    std::fs::create_dir_all(file.parent().unwrap_or(file))
        .and_then(|()| std::fs::File::create_new(file)?.write_all(text.as_bytes()))
        .map_err(|error| Error::from(error).about(file.display()))?;
    print(format!("wrote {0}; next: voxbake check {0}\n", file.display()))
}

fn text_of(name: &str) -> Result<&'static str, Failure> {
    let unknown = || {
        Error::new(format!("there is no bundled recipe `{name}`"))
            .hint(did_you_mean(name, bundled::names()))
    };
    bundled::text(name).ok_or_else(|| wrong(unknown()))
}
