//! `info`: a data file as voxbake reads it, or the series of an export.

use super::arguments::Info;
use super::ending::{Done, Failure, print};
use super::terminal::{Terminal, printable};
use std::collections::BTreeSet;
use std::path::Path;
use voxbake_core::node::Type;
use voxbake_core::{Cell, Context, Error};
use voxbake_engine::support::words;
use voxbake_formats::export::{Export, Kind};

/// The CSV has these too.
const LEFT_TO_CSV: [&str; 5] =
    ["study", "pixel_size", "body_part", "study_description", "image_type"];

pub(super) fn info(arguments: &Info, terminal: &Terminal) -> Done {
    let Info { file, set, csv, patients, cache } = arguments;
    let wants_list = *csv || *patients;
    if !wants_list && (!file.is_dir() || !set.is_empty()) {
        return describe(file, set, terminal);
    }
    let export = Export::index(file, &terminal.indexing(Some(cache.folder.clone())))?;
    if export.stacks.is_empty() && wants_list {
        return Err(Error::new("it holds no DICOM series")
            .hint("check the path")
            .about(file.display())
            .into());
    }
    // What can be read as one volume is described as that.
    let volumes = export
        .stacks
        .iter()
        .filter(|own| own.facts.kind != Kind::Other && own.facts.modality != "RTSTRUCT");
    if !wants_list && volumes.map(|own| &own.facts.series).collect::<BTreeSet<_>>().len() < 2 {
        match describe(file, set, terminal) {
            Err(Failure::Failed(_)) if export.stacks.len() > 1 => {}
            ending => return ending,
        }
    }
    list(&export, arguments, terminal)
}

fn list(export: &Export, &Info { csv, patients, .. }: &Info, terminal: &Terminal) -> Done {
    let table = voxbake_engine::plan::series_table(export, patients);
    let count = export
        .stray_count()
        .map(|own| own + if patients { "" } else { "; `--patients` gives their paths" });
    export.strays(patients).iter().chain(&count).for_each(|line| terminal.warning(line));
    if csv {
        return print(voxbake_formats::to_csv(&table));
    }
    let shown = |cells: Vec<String>| {
        let titled = cells.into_iter().zip(table.columns());
        titled
            .filter(|(_, title)| {
                !LEFT_TO_CSV.contains(&title.as_str()) || patients && *title == "study"
            })
            .map(|(cell, _)| cell)
            .collect()
    };
    let rows = table.rows().iter().map(|row| row.iter().map(Cell::to_string).collect());
    let rows = words::without_empty_columns(
        [table.columns().to_vec()].into_iter().chain(rows).map(shown).collect(),
    );
    let people = export.stacks.chunk_by(|a, b| a.facts.patient == b.facts.patient).count();
    let copies = match export.copies {
        0 => String::new(),
        copies => format!(", less {}", words::count(copies, "duplicate file")),
    };
    let total =
        format!("{} series of {}{copies}", export.stacks.len(), words::count(people, "patient"));
    print(printable(&format!("{}\n{total}\n", words::aligned(&rows))))
}

fn describe(file: &Path, settings: &[String], terminal: &Terminal) -> Done {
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
