//! The command line.

use super::ending::Failure;
use crate::{Plan, Request};
use clap::{ArgAction, Args, Parser, Subcommand, ValueEnum};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use voxbake_core::Registry;
use voxbake_engine::plan::{Catalog, Keep};
use voxbake_engine::support::words::parse_size;
use voxbake_formats::export::Indexing;

/// Run 3D medical imaging studies from YAML recipes.
#[derive(Parser)]
#[command(name = "voxbake", version, after_help = "Start with: voxbake run quickstart")]
pub(super) struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// Say more: every step, keys and timings
    #[arg(short, long, global = true, action = ArgAction::Count, conflicts_with = "quiet")]
    pub verbose: u8,
    /// Show only warnings and errors
    #[arg(short, long, global = true)]
    pub quiet: bool,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Run a recipe
    Run(Box<Run>),
    /// Build a recipe, tune it and look at its values, in a browser
    ///
    /// In place of a recipe, a scan or a DICOM folder starts a new one.
    View(View),
    /// Find every mistake in a recipe, without reading any data
    Check(Recipe),
    /// Print a recipe's graph
    Graph {
        #[command(flatten)]
        recipe: Recipe,
        #[arg(long, value_enum, default_value = "dot")]
        format: GraphFormat,
    },
    /// Run a recorded run again without the cache, and compare every hash
    Verify(Verify),
    /// Put a study's record, recipes, programs, inputs and results in one zip file
    Pack(Pack),
    /// Open a packed study as a folder that runs
    Unpack {
        file: PathBuf,
        /// A new or empty folder
        folder: PathBuf,
    },
    /// Say what changed between two runs, and where their results first part
    Diff {
        /// A run.json, the folder that holds it, or a packed study
        first: PathBuf,
        second: PathBuf,
    },
    /// List the nodes by subject, describe one, or search them
    Nodes {
        /// A node, its name in ITK, VTK or MeVisLab, words to look for, or a recipe's file
        name: Option<String>,
        /// Print the whole reference as Markdown
        #[arg(long, conflicts_with = "name")]
        markdown: bool,
        /// Write it into this folder, as a page for each subject
        #[arg(long, value_name = "DIR", conflicts_with_all = ["name", "markdown"])]
        pages: Option<PathBuf>,
    },
    /// List the bundled recipes or those in a folder, or print a bundled one
    Recipes { name: Option<String> },
    /// Start a recipe file from a bundled one
    New {
        file: PathBuf,
        /// The bundled recipe to copy
        #[arg(long, value_name = "NAME", default_value = "surface")]
        from: String,
    },
    /// Rewrite a recipe file to the newest edition, with the same results
    ///
    /// It keeps comments, and lists the settings that can be dropped to get the new defaults.
    Upgrade {
        recipe: String,
        /// A setting without which the recipe cannot be checked. It is not written to the file
        #[arg(long, value_name = "NAME=VALUE")]
        set: Vec<String>,
        /// Print the new text, and leave the file as it is
        #[arg(short = 'n', long)]
        dry_run: bool,
    },
    /// Print the JSON Schema of recipes, for editors
    Schema,
    /// Describe a data file, or list the series of a DICOM export
    Info(Info),
    /// Measure, check or trim the cache
    Cache {
        #[command(subcommand)]
        action: CacheAction,
        #[command(flatten)]
        cache: Cache,
    },
    /// What `--executor slurm` runs on a compute node
    #[command(hide = true)]
    Task {
        order: PathBuf,
        index: usize,
        #[command(flatten)]
        resources: Resources,
    },
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
}

impl Command {
    pub fn resources(&self) -> Option<&Resources> {
        match self {
            Self::Run(run) => Some(&run.resources),
            Self::View(View { resources, .. })
            | Self::Verify(Verify { resources, .. })
            | Self::Task { resources, .. } => Some(resources),
            _ => None,
        }
    }
}

#[derive(Args)]
pub(super) struct Recipe {
    /// A YAML file, or the name of a bundled recipe
    pub recipe: String,
    /// Set an input's file, a parameter, `input.option` or `step.parameter`
    #[arg(long, value_name = "NAME=VALUE")]
    pub set: Vec<String>,
    /// Only this case; repeat for more
    #[arg(long = "case", value_name = "ID")]
    pub cases: Vec<String>,
    /// Only this variant; repeat for more
    #[arg(long = "variant", value_name = "NAME")]
    pub variants: Vec<String>,
    /// Only this step and what it needs; repeat for more
    #[arg(long = "target", value_name = "STEP")]
    pub targets: Vec<String>,
}

impl Recipe {
    pub fn plan(
        &self,
        registry: &Registry,
        keep: Keep,
        indexing: Indexing,
    ) -> Result<Plan, Failure> {
        let catalog = Catalog { indexing, ..crate::catalog::with_nodes(registry) };
        voxbake_engine::plan::plan(&self.request(), &catalog, keep, None).map_err(Failure::Wrong)
    }

    pub fn request(&self) -> Request {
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

#[derive(Args)]
pub(super) struct Run {
    #[command(flatten)]
    pub recipe: Recipe,
    /// The output folder [default: out/<recipe name>]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    #[command(flatten)]
    pub cache: Cache,
    /// Neither read nor write the cache
    #[arg(long)]
    pub no_cache: bool,
    /// Read every input again, even if its size and times are as they were
    #[arg(long, conflicts_with_all = ["no_cache", "dry_run"])]
    pub reread_inputs: bool,
    #[command(flatten)]
    pub resources: Resources,
    /// Say what would run and why, and write nothing
    #[arg(long)]
    pub dry_run: bool,
    /// After a failure, still run all that does not depend on it
    #[arg(short, long)]
    pub keep_going: bool,
    /// Where the steps run
    #[arg(long, value_enum, default_value = "local")]
    pub executor: Executor,
    #[command(flatten)]
    pub cluster: crate::slurm::Cluster,
}

#[derive(Args)]
pub(super) struct Verify {
    /// A run.json, the folder that holds it, or a packed study
    pub record: PathBuf,
    /// Find inputs in this folder by their content; repeat for more
    #[arg(long, value_name = "DIR")]
    pub data: Vec<PathBuf>,
    /// Take the place of a recorded setting, such as an input's file
    #[arg(long, value_name = "NAME=VALUE")]
    pub set: Vec<String>,
    /// The interpreter for every Python step, or `auto` to build the recorded one with uv
    #[arg(long, value_name = "PATH")]
    pub python: Option<PathBuf>,
    /// Only this case; repeat for more
    #[arg(long = "case", value_name = "ID")]
    pub cases: Vec<String>,
    /// Only this variant; repeat for more
    #[arg(long = "variant", value_name = "NAME")]
    pub variants: Vec<String>,
    #[command(flatten)]
    pub resources: Resources,
}

#[derive(Args)]
pub(super) struct Pack {
    /// A run's output folder, or its run.json
    #[arg(value_name = "OUT")]
    pub record: PathBuf,
    /// The zip file to write
    pub file: PathBuf,
    /// Leave out the cases' scans, and keep their hashes
    #[arg(long)]
    pub no_inputs: bool,
    /// Find inputs that have moved in this folder, by their content; repeat for more
    #[arg(long, value_name = "DIR")]
    pub data: Vec<PathBuf>,
}

#[derive(Args)]
pub(super) struct Info {
    pub file: PathBuf,
    /// A reader option, such as `spacing=2` or `frame=0`
    #[arg(long, value_name = "OPTION=VALUE")]
    pub set: Vec<String>,
    /// List a folder's DICOM series as CSV, with every column
    #[arg(long, conflicts_with = "set")]
    pub csv: bool,
    /// List them with each patient's ID, name and folder: the key to the case ids
    #[arg(long, conflicts_with = "set")]
    pub patients: bool,
    #[command(flatten)]
    pub cache: Cache,
}

#[derive(Args)]
pub(super) struct View {
    #[command(flatten)]
    pub recipe: Recipe,
    /// The port on 127.0.0.1 [default: any that is free]
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    pub port: u16,
    #[command(flatten)]
    pub cache: Cache,
    #[command(flatten)]
    pub resources: Resources,
}

#[derive(Args)]
pub(super) struct Resources {
    /// Threads, shared by steps and their kernels [default: one for each core]
    #[arg(short, long, value_name = "N")]
    pub jobs: Option<NonZeroUsize>,
    /// Stay within this, such as 8G, and page the rest to scratch files [default: 80% of the machine or cgroup]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub memory: Option<u64>,
    /// Where volumes lie that do not fit in memory [default: beside the cache]
    #[arg(long, value_name = "DIR", env = "VOXBAKE_SCRATCH")]
    pub scratch: Option<PathBuf>,
    /// Let `command` and `python` steps start programs
    #[arg(long)]
    pub allow_commands: bool,
}

#[derive(Args)]
#[group(skip)]
pub(super) struct Cache {
    /// The cache folder
    #[arg(
        long = "cache",
        value_name = "DIR",
        env = "VOXBAKE_CACHE",
        default_value = USUAL_CACHE,
        global = true
    )]
    pub folder: PathBuf,
}

const USUAL_CACHE: &str = ".voxbake";

/// For the commands that have no `--cache`.
pub(super) fn usual_cache() -> PathBuf {
    std::env::var_os("VOXBAKE_CACHE").map_or(USUAL_CACHE.into(), PathBuf::from)
}

#[derive(Subcommand)]
pub(super) enum CacheAction {
    /// Show how much it holds
    Stats,
    /// Read every entry and check it against its hash
    Check,
    /// Remove damaged entries, then the least recently used down to a size
    Gc {
        #[arg(long, value_name = "SIZE", value_parser = parse_size, default_value = "20G")]
        max_size: u64,
    },
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Executor {
    Local,
    Slurm,
}

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum GraphFormat {
    Dot,
    Mermaid,
    Svg,
}
