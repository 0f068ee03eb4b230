//! `info`: a data file as voxbake reads it.

use super::ending::{Done, Failure, print};
use super::terminal::{Terminal, printable};
use std::path::Path;
use voxbake_core::Context;
use voxbake_core::node::Type;
use voxbake_engine::support::words;

pub(super) fn info(file: &Path, settings: &[String], terminal: &Terminal) -> Done {
    let mut options = voxbake_engine::plan::reader_options(settings).map_err(Failure::Wrong)?;
    options.first_by_default = true;
    let cx = Context::default();
    let loaded = voxbake_formats::open(file, None, &options, &cx)?;
    cx.take_warnings().iter().for_each(|warning| terminal.warning(warning));
    let mut facts = vec![("file", file.display().to_string())];
    facts.extend(loaded.format.map(|format| ("format", format.name().into())));
    let found = loaded.value.value_type();
    facts.push(("type", if found == Type::LINEAR { found.family() } else { found }.to_string()));
    facts.extend(loaded.value.describe());
    for (n, (name, fact)) in loaded.facts.iter().enumerate() {
        facts.push((if n > 0 && loaded.facts[n - 1].0 == *name { "" } else { name }, fact.clone()));
    }
    print(printable(&words::aligned(
        &facts.into_iter().map(|(name, fact)| vec![name.into(), fact]).collect::<Vec<_>>(),
    )))
}
