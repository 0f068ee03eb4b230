//! One array task, on a compute node.

use super::journal::Journal;
use super::work::Piece;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use voxbake_core::{Error, Registry, Result, bail};
use voxbake_engine::plan::{self, ListedCases, Plan, Replay, Request};
use voxbake_engine::run::{self, Observer, Options, Setting};

/// All that the tasks of one array need. It holds the recipe's text and the cases, so that an edit
/// made while they wait does not reach them.
#[derive(Serialize, Deserialize)]
pub(super) struct Order {
    version: String,
    working_directory: PathBuf,
    recipe: String,
    set: Vec<String>,
    variants: Vec<String>,
    targets: Vec<String>,
    folder: PathBuf,
    texts: BTreeMap<String, String>,
    listed_cases: Option<ListedCases>,
    cache: Option<PathBuf>,
    keep_going: bool,
    allow_commands: bool,
    pieces: Vec<Piece>,
}

/// A task of another build would store its results under keys that the submitter does not look up.
const VERSION: &str = concat!(env!("CARGO_PKG_VERSION"), " (", env!("VOXBAKE_CODE"), ")");

impl Order {
    pub fn new(plan: &Plan, options: &Options, pieces: Vec<Piece>) -> Result<Self> {
        let Request { recipe, set, variants, targets, folder, .. } = plan.request.clone();
        let Replay { texts, cases, .. } = plan.replay(plan.recipe_text());
        let wanted: std::collections::HashSet<&String> =
            pieces.iter().flat_map(|piece| &piece.cases).collect();
        let own_cases = |all: &ListedCases| ListedCases {
            folder: all.folder.clone(),
            cases: all
                .cases
                .iter()
                .filter(|listed| wanted.contains(&listed.case))
                .cloned()
                .collect(),
        };
        Ok(Self {
            version: VERSION.into(),
            working_directory: std::env::current_dir()?,
            recipe,
            set,
            variants,
            targets,
            folder,
            texts,
            listed_cases: cases.as_ref().map(own_cases),
            cache: options.cache.clone(),
            keep_going: options.keep_going,
            allow_commands: options.allow_commands,
            pieces,
        })
    }
}

pub(super) fn journal_path(order: &Path, index: usize) -> PathBuf {
    order.with_extension(format!("{index}.journal"))
}

/// Computes piece `index` of the order in that file into the cache. A step's failure is in the journal.
pub(crate) fn perform(
    file: &Path,
    index: usize,
    options: Options,
    registry: &Registry,
) -> Result<()> {
    let read = || {
        serde_json::from_slice::<Order>(&std::fs::read(file)?)
            .map_err(|error| Error::new(error.to_string()))
    };
    let mut order = read().map_err(|error| error.about(file.display()))?;
    if order.version != VERSION || index >= order.pieces.len() {
        bail!("{} has no piece {index} for voxbake {VERSION}", file.display(); "submit the run again");
    }
    let mut journal = Journal::create(&journal_path(file, index))?;
    std::env::set_current_dir(&order.working_directory).map_err(|error| {
        Error::from(error)
            .about(order.working_directory.display())
            .hint("submit from a folder that the compute nodes share")
    })?;
    let node = std::env::var("SLURMD_NODENAME").unwrap_or_default();
    journal.note(&format!("voxbake {VERSION} on {node}: {}", order.pieces[index].label()));
    let Piece { cases, shared } = order.pieces.swap_remove(index);
    let targets = if shared.is_empty() { order.targets } else { shared };
    let request = Request {
        recipe: order.recipe,
        set: order.set,
        cases,
        variants: order.variants,
        targets,
        folder: order.folder,
    };
    let replay = Replay { texts: order.texts, cases: order.listed_cases, ..Replay::default() };
    let plan = plan::plan(
        &request,
        &crate::catalog::with_nodes(registry),
        plan::Keep::StepsOnly,
        Some(replay),
    )
    .map_err(|mistakes| Error::new(mistakes.render(false)))?;

    let options = Options {
        cache: order.cache,
        keep_going: order.keep_going,
        allow_commands: order.allow_commands,
        ..options
    };
    voxbake_engine::study::check_permission(&plan, &options)?;
    let executed = run::execute(&Arc::new(plan), &options, Setting::default(), &mut journal)?;
    if let Some(trouble) = executed.warnings.first() {
        bail!("{trouble}"; "give a `--cache` with room, that the compute nodes can write");
    }
    if options.cancelled.load(Relaxed) {
        bail!("interrupted");
    }
    journal.finish()
}
