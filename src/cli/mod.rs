//! The `voxbake` command. Results go to stdout, and progress and errors to stderr.

mod arguments;
mod cache;
mod catalog;
mod info;
mod proving;
mod running;
mod signals;
mod table;
mod terminal;
mod viewing;

use crate::recipe::Mistakes;
use crate::{Plan, Request, reference};
use arguments::{Arguments, Command, GraphFormat};
use clap::{CommandFactory, Parser};
use std::io::Write;
use std::process::ExitCode;
use terminal::Terminal;
use voxbake_core::{Error, Registry};

/// Why a command did not succeed.
enum Failure {
    /// The recipe or the command line is wrong.
    Wrong(Mistakes),
    Failed(Error),
    /// It has been explained already; this is the exit code.
    Exit(u8),
}

type Done = Result<(), Failure>;

/// The whole program, with the nodes of `registry`.
pub fn main(registry: &Registry) -> ExitCode {
    let Arguments { command, verbose, quiet } = Arguments::parse();
    let mut terminal = Terminal::new(verbose, quiet);
    voxbake_core::simd::force_portable(
        std::env::var_os("VOXBAKE_SIMD").is_some_and(|value| value == "off"),
    );
    ExitCode::from(match dispatch(command, registry, &mut terminal) {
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
    })
}

fn dispatch(command: Command, registry: &Registry, terminal: &mut Terminal) -> Done {
    match command {
        Command::Run(arguments) => running::run(*arguments, registry, terminal),
        Command::Task { order, index, resources } => {
            Ok(crate::slurm::perform(&order, index, running::options(&resources), registry)?)
        }
        Command::View(arguments) => viewing::view(arguments, registry, terminal),
        Command::Check(recipe) => running::check(&recipe, registry, terminal),
        Command::Graph { recipe, format } => {
            let diagram = crate::study::diagram::Diagram::of(&recipe.plan(registry)?);
            print(match format {
                GraphFormat::Dot => diagram.dot(),
                GraphFormat::Mermaid => diagram.mermaid(),
                GraphFormat::Svg => diagram.svg(),
            })
        }
        Command::Verify { record, set, resources } => {
            proving::verify(&record, &set, &resources, registry, terminal)
        }
        Command::Diff { first, second } => proving::diff(&first, &second, terminal),
        Command::Nodes { markdown: true, .. } => print(reference::markdown(registry)),
        Command::Nodes { name, .. } => catalog::nodes(name.as_deref(), registry),
        Command::Recipes { name } => catalog::recipes(name.as_deref(), registry),
        Command::New { file, from } => catalog::new(&file, &from),
        Command::Schema => print(format!("{:#}\n", reference::schema(registry))),
        Command::Info { file, set } => info::info(&file, &set, terminal),
        Command::Cache { action, cache } => cache::maintain(action, &cache.folder),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "voxbake", &mut script);
            print(script)
        }
    }
}

impl arguments::Recipe {
    fn plan(&self, registry: &Registry) -> Result<Plan, Failure> {
        crate::plan(&self.request(), registry).map_err(Failure::Wrong)
    }

    fn request(&self) -> Request {
        Request {
            recipe: self.recipe.clone(),
            set: self.set.clone(),
            cases: self.cases.clone(),
            variants: self.variants.clone(),
            targets: self.targets.clone(),
            folder: Default::default(),
        }
    }
}

/// A reader that has gone, such as `head`, is no failure.
fn print(text: impl AsRef<[u8]>) -> Done {
    match std::io::stdout().write_all(text.as_ref()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Error::from(error).about("standard output").into())
        }
        _ => Ok(()),
    }
}

fn wrong(error: Error) -> Failure {
    Failure::Wrong(error.into())
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}
