//! One array task, on a compute node.

use super::Cluster;
use super::journal::{self, Journal, Left};
use super::piece::Piece;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use voxbake_cache::Store;
use voxbake_core::{Error, Registry, Result, bail};
use voxbake_engine::plan::{
    self, Job, Keep, ListedCase, ListedCases, Plan, Replay, Request, Share,
};
use voxbake_engine::run::{self, Observer, Options, OutFolder, Outcome, Setting};

/// All that the tasks of one array need. It holds the recipe's text and the cases, so that an edit
/// made while they wait does not reach them.
#[derive(Serialize, Deserialize)]
pub(super) struct Order {
    study: Study,
    keep_going: bool,
    /// Each with its rows of the case table, if there is one.
    pub pieces: Vec<(Piece, Vec<ListedCase>)>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Study {
    version: String,
    working_directory: PathBuf,
    recipe: String,
    set: Vec<String>,
    variants: Vec<String>,
    targets: Vec<String>,
    folder: PathBuf,
    texts: BTreeMap<String, String>,
    cases_folder: Option<PathBuf>,
    /// If steps see other cases: those that `--case` picks, and every row of the case table.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    cohort: Option<(Vec<String>, Vec<ListedCase>)>,
    cache: PathBuf,
    out: PathBuf,
    allow_commands: bool,
    /// What was asked of Slurm for each task.
    resources: String,
}

impl Study {
    fn password(&self) -> String {
        blake3::hash(&serde_json::to_vec(self).unwrap_or_default()).to_string()
    }
}

/// Makes the orders of one run.
pub(super) struct Orders {
    study: Study,
    keep_going: bool,
    listed: HashMap<String, ListedCase>,
}

/// A task of another build would store its results under keys that the submitter does not look up.
const VERSION: &str = concat!(env!("CARGO_PKG_VERSION"), " (", env!("VOXBAKE_CODE"), ")");

impl Orders {
    pub fn new(
        plan: &Plan,
        (options, cluster): (&Options, &Cluster),
        cache: &Path,
        out: &Path,
    ) -> Result<Self> {
        let Request { recipe, set, cases: picked, variants, targets, folder } =
            plan.request.clone();
        let Replay { texts, cases, .. } = plan.replay(plan.recipe_text());
        let (cases_folder, mut listed) = cases.map(|own| (own.folder, own.cases)).unzip();
        let cohort = plan.has_cohort().then(|| (picked, listed.take().unwrap_or_default()));
        let (version, working_directory, allow_commands) =
            (VERSION.into(), std::env::current_dir()?, options.allow_commands);
        let study = Study {
            version,
            working_directory,
            recipe,
            set,
            variants,
            targets,
            folder,
            texts,
            cases_folder,
            cohort,
            cache: cache.into(),
            out: out.into(),
            allow_commands,
            resources: format!(
                "{:?}",
                Cluster {
                    cases_per_task: None,
                    max_tasks: None,
                    retries: None,
                    file_lag: None,
                    ..cluster.clone()
                }
            ),
        };
        let listed = listed.into_iter().flatten().map(|own| (own.case.clone(), own)).collect();
        Ok(Self { study, keep_going: options.keep_going || plan.skips_failed(), listed })
    }

    pub fn write<'a>(&self, pieces: impl Iterator<Item = &'a Piece>, array: &Path) -> Result<()> {
        let pieces = pieces.map(|piece| (piece.clone(), self.rows(piece))).collect();
        let order = Order { study: self.study.clone(), keep_going: self.keep_going, pieces };
        let json = serde_json::to_vec(&order).map_err(|error| {
            Error::new(error.to_string()).hint("work in a folder whose path is UTF-8")
        })?;
        std::fs::create_dir_all(array)
            .and_then(|()| std::fs::write(Order::path(array), json))
            .map_err(|error| Error::from(error).about(array.display()))
    }

    pub fn password(&self) -> String {
        self.study.password()
    }

    /// Whether an earlier submitter asked for just what this one would.
    pub fn would_give(&self, order: &Order) -> bool {
        order.study == self.study
            && order.pieces.iter().all(|(piece, rows)| *rows == self.rows(piece))
    }

    fn rows(&self, piece: &Piece) -> Vec<ListedCase> {
        piece.cases.iter().filter_map(|case| self.listed.get(case)).cloned().collect()
    }
}

impl Order {
    pub fn path(array: &Path) -> PathBuf {
        array.join("order.json")
    }

    pub fn read(file: &Path) -> Result<Self> {
        let read = || {
            serde_json::from_slice(&std::fs::read(file)?)
                .map_err(|error| Error::new(error.to_string()))
        };
        read().map_err(|error| error.about(file.display()))
    }
}

/// Does piece `index` of the order in that file. A step's failure is in the journal.
pub(crate) fn perform(
    file: &Path,
    index: usize,
    options: Options,
    registry: &Registry,
) -> Result<()> {
    let Order { study, keep_going, mut pieces } = Order::read(file)?;
    if study.version != VERSION || index >= pieces.len() {
        bail!("{} has no piece {index} for voxbake {VERSION}", file.display(); "submit the run again");
    }
    let Some(mut journal) = Journal::claim(journal::path(file.parent().unwrap_or(file), index))?
    else {
        return Ok(());
    };
    let began = std::time::Instant::now();
    std::env::set_current_dir(&study.working_directory).map_err(|error| {
        Error::from(error)
            .about(study.working_directory.display())
            .hint("submit from a folder that the compute nodes share")
    })?;
    let ((piece, rows), node) =
        (pieces.swap_remove(index), std::env::var("SLURMD_NODENAME").unwrap_or_default());
    journal.note(&format!("voxbake {VERSION} on {node}: {}", piece.label()));
    let password = study.password();
    let Study {
        recipe,
        set,
        variants,
        targets,
        folder,
        texts,
        cases_folder,
        cohort,
        cache,
        out,
        allow_commands,
        ..
    } = study;
    let share =
        piece.stage.map(|stage| Share { owners: piece.names().map(String::from).collect(), stage });
    let (picked, rows) = cohort.unwrap_or((Vec::new(), rows));
    let cases = if share.is_some() { picked } else { piece.cases };
    let targets = if piece.shared.is_empty() { targets } else { piece.shared };
    let request = Request { recipe, set, cases, variants, targets, folder };
    let cases = cases_folder.map(|folder| ListedCases { folder, cases: rows });
    let replay = Replay { texts, cases, share, ..Replay::default() };
    // An output folder that this node does not share is left to the submitter.
    let keep = if OutFolder::is_invited(&out, &password) { Keep::Share } else { Keep::StepsOnly };
    let plan = plan::plan(&request, &crate::catalog::with_nodes(registry), keep, Some(replay));
    let plan = Arc::new(plan.map_err(|mistakes| Error::new(mistakes.render(false)))?);

    let options = Options { cache: Some(cache.clone()), keep_going, allow_commands, ..options };
    voxbake_engine::study::check_permission(&plan, &options)?;
    let joined = (keep == Keep::Share)
        .then(|| OutFolder::join(&out, &plan, password).map(Arc::new))
        .transpose()?;
    let executed = run::execute(
        &plan,
        &options,
        Setting { out: joined.clone(), began, ..Setting::default() },
        &mut journal,
    )?;
    if let Some(trouble) = executed.warnings.first() {
        bail!("{trouble}"; "give a `--cache` with room, that the compute nodes can write");
    }
    if options.cancelled.load(Relaxed) {
        bail!("interrupted");
    }
    let written = joined.map(|joined| joined.notes()).unwrap_or_default();
    journal.finish(Left { written, ..left(&plan, &executed.outcomes, &Store::new(cache), &out) })
}

fn left(plan: &Plan, outcomes: &[Outcome], store: &Store, out: &Path) -> Left {
    let kept = outcomes
        .iter()
        .filter_map(|own| own.key.filter(|key| journal::is_kept(store, key, &own.values)));
    let writes = plan
        .graph
        .node_weights()
        .zip(outcomes)
        .filter(|(task, _)| matches!(task.job, Job::Write(_)));
    let files = writes.flat_map(|(_, own)| &own.files).map(|file| out.join(&file.path));
    Left {
        kept: kept.map(|key| key.to_string()).collect(),
        files: files.collect(),
        ..Left::default()
    }
}
