//! From the arguments to the command that they name, and from its ending to the exit code.

use super::arguments::{Arguments, Command, GraphFormat, usual_cache};
use super::ending::{Done, Failure, print, wrong};
use super::terminal::Terminal;
use super::{cache, catalog, info, packing, pages, proving, running, upgrading, viewing};
use crate::reference;
use clap::{CommandFactory, Parser};
use std::ffi::OsString;
use std::process::ExitCode;
use voxbake_core::{Error, Registry, paging};
use voxbake_engine::plan::Keep;
use voxbake_engine::run::default_budget;

/// The whole program, with the nodes of `registry`.
pub fn main(registry: &Registry) -> ExitCode {
    ExitCode::from(run(Arguments::parse(), registry))
}

/// For a process that is not the program itself, as under Python. The first argument starts the program again.
#[doc(hidden)]
pub fn main_with(arguments: Vec<OsString>, registry: &Registry) -> u8 {
    if let Some(program) = arguments.first().and_then(|first| std::path::absolute(first).ok()) {
        let _ = crate::slurm::PROGRAM.set(program);
    }
    run(Arguments::parse_from(arguments), registry)
}

fn run(Arguments { command, verbose, quiet }: Arguments, registry: &Registry) -> u8 {
    let mut terminal = Terminal::new(verbose, quiet);
    voxbake_core::simd::force_portable(
        std::env::var_os("VOXBAKE_SIMD").is_some_and(|value| value == "off"),
    );
    match dispatch(command, registry, &mut terminal) {
        Ok(()) => 0,
        Err(Failure::Exit(code)) => code,
        Err(Failure::Failed(error)) => {
            terminal.error(&error);
            1
        }
        Err(Failure::Wrong(mistakes)) => {
            terminal.mistakes(&mistakes);
            2
        }
    }
}

fn dispatch(command: Command, registry: &Registry, terminal: &mut Terminal) -> Done {
    let resources = command.resources();
    paging::set_budget(resources.and_then(|own| own.memory).unwrap_or_else(default_budget));
    paging::suggest_folder(&usual_cache());
    if let Some(folder) = resources.and_then(|own| own.scratch.as_ref()) {
        let about = |error| {
            wrong(
                Error::from(error)
                    .about(format!("--scratch {}", folder.display()))
                    .hint("give a folder that you can write to"),
            )
        };
        paging::choose_folder(folder).map_err(about)?;
    }
    match command {
        Command::Run(arguments) => running::run(*arguments, registry, terminal),
        Command::Task { order, index, resources } => {
            Ok(crate::slurm::perform(&order, index, running::options(&resources), registry)?)
        }
        Command::View(arguments) => viewing::view(arguments, registry, terminal),
        Command::Check(recipe) => running::check(&recipe, registry, terminal),
        Command::Graph { recipe, format } => {
            let plan =
                recipe.plan(registry, Keep::Needed, terminal.indexing(Some(usual_cache())))?;
            let diagram = voxbake_engine::study::diagram::Diagram::of(&plan);
            print(match format {
                GraphFormat::Dot => diagram.dot(),
                GraphFormat::Mermaid => diagram.mermaid(),
                GraphFormat::Svg => diagram.svg(),
            })
        }
        Command::Verify(arguments) => proving::verify(&arguments, registry, terminal),
        Command::Pack(arguments) => packing::pack(&arguments, registry, terminal),
        Command::Unpack { file, folder } => packing::unpack(&file, &folder),
        Command::Diff { first, second } => proving::diff(&first, &second, terminal),
        Command::Nodes { markdown: true, .. } => print(reference::markdown(registry)),
        Command::Nodes { pages: Some(folder), .. } => {
            Ok(pages::write(&reference::markdown(registry), &folder)?)
        }
        Command::Nodes { name, .. } => catalog::nodes(name.as_deref(), registry),
        Command::Recipes { name } => catalog::recipes(name.as_deref(), registry),
        Command::New { file, from } => catalog::new(&file, &from),
        Command::Upgrade { recipe, set, dry_run } => {
            upgrading::upgrade(&recipe, set, dry_run, registry)
        }
        Command::Schema => print(format!("{:#}\n", reference::schema(registry))),
        Command::Info(arguments) => info::info(&arguments, terminal),
        Command::Cache { action, cache } => cache::maintain(action, &cache.folder),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "voxbake", &mut script);
            print(script)
        }
    }
}
