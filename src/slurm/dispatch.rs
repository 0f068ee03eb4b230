//! Submitting pieces of work, watching them, and trying again those that die.

use super::Cluster;
use super::commands::{self, Array, SCRIPT};
use super::elsewhere::Elsewhere;
use super::journal::{self, Ending};
use super::task::{Order, journal_path};
use super::work::{self, Piece};
use std::collections::{BTreeSet, VecDeque};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use voxbake_core::{Error, Result};
use voxbake_engine::plan::Plan;
use voxbake_engine::run::{Observer, Options, Site};
use voxbake_engine::study::Executor;
use voxbake_engine::support::words::count;

/// How long a file written on another host may take to show here.
const FILE_LAG: Duration = Duration::from_secs(90);
/// How long the controller may stay silent, as when it restarts.
const LONGEST_SILENCE: Duration = Duration::from_secs(1800);
const LOG_LINES: usize = 12;

struct Dispatcher<'a> {
    plan: &'a Plan,
    options: &'a Options,
    cluster: &'a Cluster,
    observer: &'a mut dyn Observer,
    /// Holds the orders, journals and logs.
    folder: PathBuf,
    largest_array: usize,
    arrays: usize,
    /// Pieces that are done with, and all pieces.
    progress: (usize, usize),
    /// Each with the number of times that it has been tried.
    waiting: VecDeque<(Piece, usize)>,
    elsewhere: Elsewhere,
}

/// `options` must have a cache.
impl Executor for Cluster {
    fn start(
        &self,
        plan: &Arc<Plan>,
        options: &Options,
        observer: &mut dyn Observer,
    ) -> Result<Arc<dyn Site>> {
        let cluster = Self {
            mem: self.mem.or(options.memory),
            cpus: self.cpus.or(options.threads.and_then(NonZeroUsize::new)),
            ..self.clone()
        };
        Ok(Arc::new(all(plan, options, &cluster, observer)?))
    }
}

/// Has Slurm compute all that the cache lacks.
fn all(
    plan: &Arc<Plan>,
    options: &Options,
    cluster: &Cluster,
    observer: &mut dyn Observer,
) -> Result<Elsewhere> {
    let work = work::left(plan, options, cluster.cases_per_task.map_or(1, usize::from))?;
    let total = work.pieces.len() + work.shared.iter().len();
    if total == 0 || options.dry_run {
        observer.note(&if total == 0 {
            "all is cached: nothing to submit".into()
        } else {
            format!("would submit {}", count(total, "task"))
        });
        return Ok(Elsewhere::default());
    }
    let largest_array = commands::largest_array()?;
    let cache = options.cache.as_deref().expect("the command line requires a cache");
    let folder = new_folder(cache).map_err(|error| Error::from(error).about(cache.display()))?;
    let mut dispatcher = Dispatcher {
        plan,
        options,
        cluster,
        observer,
        folder,
        largest_array,
        arrays: 0,
        progress: (0, total),
        waiting: VecDeque::new(),
        elsewhere: Elsewhere::default(),
    };
    let dispatched = dispatcher
        .drain(work.shared.into_iter().collect())
        .and_then(|()| dispatcher.drain(work.pieces));
    if dispatcher.arrays == 0
        || dispatched.is_ok()
            && dispatcher.elsewhere.lost.is_empty()
            && !dispatcher.elsewhere.is_partial
    {
        let _ = std::fs::remove_dir_all(&dispatcher.folder);
    }
    dispatched.map(|()| dispatcher.elsewhere)
}

impl Dispatcher<'_> {
    /// One array at a time, so that the cap on tasks holds for the whole run.
    fn drain(&mut self, pieces: Vec<Piece>) -> Result<()> {
        self.waiting = pieces.into_iter().map(|piece| (piece, 0)).collect();
        while !self.waiting.is_empty() && !self.is_stopping() {
            let batch: Vec<_> =
                self.waiting.drain(..self.waiting.len().min(self.largest_array)).collect();
            let path = self.folder.join(format!("array-{}.json", self.arrays));
            let order = Order::new(
                self.plan,
                self.options,
                batch.iter().map(|(piece, _)| piece.clone()).collect(),
            )?;
            let json = serde_json::to_vec(&order).map_err(|error| {
                Error::new(error.to_string()).hint("work in a folder whose path is UTF-8")
            })?;
            std::fs::write(&path, json)
                .map_err(|error| Error::from(error).about(path.display()))?;
            let array = Array::submit(&path, batch.len(), &self.plan.name, self.cluster)?;
            self.arrays += 1;
            self.observer.note(&format!(
                "submitted job {}: {}",
                array.id,
                count(batch.len(), "task")
            ));
            self.watch(array, &path, &batch)?;
        }
        Ok(())
    }

    fn watch(&mut self, mut array: Array, order: &Path, batch: &[(Piece, usize)]) -> Result<()> {
        let (mut open, began): (BTreeSet<usize>, _) = ((0..batch.len()).collect(), Instant::now());
        let (mut heard, mut unseen_since) = (began, vec![None; batch.len()]);
        let mut running = Vec::new();
        while !open.is_empty() {
            // Slurm's manual asks that the controller is not polled hard.
            let until = Instant::now()
                + (began.elapsed() / 20).clamp(Duration::from_millis(500), Duration::from_secs(30));
            while Instant::now() < until && !self.is_stopping() {
                self.observer.progress(self.progress.0, self.progress.1, &running);
                std::thread::sleep(Duration::from_millis(50));
            }
            if self.is_stopping() {
                array.cancel()?;
                self.observer.note(&format!("cancelled job {}", array.id));
                open.iter().for_each(|&index| {
                    _ = journal::read(&journal_path(order, index), &mut self.elsewhere)
                });
                return Ok(());
            }
            let states = match array.states() {
                Ok(states) => states,
                Err(error) if heard.elapsed() > LONGEST_SILENCE => return Err(error),
                Err(_) => continue,
            };
            heard = Instant::now();
            let state = |index: usize| states.get(&index).map(String::as_str);
            running = open
                .iter()
                .filter(|&&index| state(index) == Some("RUNNING"))
                .map(|&index| (batch[index].0.label(), 0.0))
                .collect();
            for index in open
                .clone()
                .into_iter()
                .filter(|&index| state(index).is_none_or(commands::is_final))
            {
                let ending = journal::read(&journal_path(order, index), &mut self.elsewhere);
                let may_yet_show =
                    ending.is_none() && state(index).is_none_or(|state| state == "COMPLETED");
                if !may_yet_show || unseen_since[index].get_or_insert(heard).elapsed() > FILE_LAG {
                    open.remove(&index);
                    self.settle(
                        &batch[index],
                        ending,
                        state(index).unwrap_or("UNKNOWN"),
                        &array.log_name(index),
                    );
                }
            }
        }
        array.is_over = true;
        Ok(())
    }

    fn settle(
        &mut self,
        (piece, tried): &(Piece, usize),
        ending: Option<Ending>,
        state: &str,
        log: &str,
    ) {
        if ending.is_none() && *tried < self.cluster.retries.unwrap_or(2) {
            self.observer
                .note(&format!("{}: the task ended as {state}, and is tried again", piece.label()));
            return self.waiting.push_back((piece.clone(), tried + 1));
        }
        self.progress.0 += 1;
        let word = if ending == Some(Ending::Complete) { "done" } else { "failed" };
        self.observer.note(&format!(
            "{word:7} {}  (task {} of {})",
            piece.label(),
            self.progress.0,
            self.progress.1
        ));
        self.elsewhere.is_partial |= ending != Some(Ending::Complete) && !self.options.keep_going;
        if ending.is_none() {
            let error = loss(state, tried + 1, &self.folder.join(log));
            let cases =
                piece.cases.iter().cloned().map(Some).chain(piece.cases.is_empty().then_some(None));
            self.elsewhere.lost.extend(cases.map(|case| (case, error.clone())));
            // Every case would die of what killed the steps that they share.
            self.elsewhere.is_partial |= !piece.shared.is_empty();
        }
    }

    fn is_stopping(&mut self) -> bool {
        self.elsewhere.is_partial |= self.options.cancelled.load(Relaxed);
        self.elsewhere.is_partial
    }
}

fn loss(state: &str, tries: usize, log: &Path) -> Error {
    let text = String::from_utf8_lossy(&std::fs::read(log).unwrap_or_default()).into_owned();
    let lines: Vec<&str> = text.lines().collect();
    let tail: String = lines[lines.len().saturating_sub(LOG_LINES)..]
        .iter()
        .map(|line| format!("\n  | {line:.300}"))
        .collect();
    let hint = match state {
        "TIMEOUT" => "raise `--time`, or lower `--cases-per-task`",
        "OUT_OF_MEMORY" => "raise `--mem`",
        _ if !log.exists() => {
            "there is no log: check that the compute nodes share the cache folder"
        }
        _ => "run again to resume; if it was killed for its size, raise `--mem`",
    };
    Error::new(format!(
        "its Slurm task ended as {state} (tried {}); the log is {}{tail}",
        count(tries, "time"),
        log.display()
    ))
    .hint(hint)
}

fn new_folder(cache: &Path) -> std::io::Result<PathBuf> {
    let parent = voxbake_engine::support::paths::absolute(&cache.join("slurm"));
    voxbake_cache::Store::new(cache).mark_new_root();
    std::fs::create_dir_all(&parent)?;
    let folder = tempfile::Builder::new().prefix("run-").tempdir_in(parent)?;
    std::fs::write(folder.path().join(SCRIPT.0), SCRIPT.1)?;
    Ok(folder.keep())
}
