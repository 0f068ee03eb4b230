//! Getting an array into the queue once, although the controller may be busy or the queue full.

use super::Cluster;
use super::commands::{self, JobId};
use super::folder::RunFolder;
use super::task::Order;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use voxbake_core::{Error, Result, bail};
use voxbake_engine::run::{Observer, Options};

/// How long the controller may stay silent, as when it restarts.
pub(super) const LONGEST_SILENCE: Duration = Duration::from_secs(1800);
/// The same for an error that is not known to pass.
const LONGEST_DOUBT: Duration = Duration::from_secs(10);

#[derive(PartialEq)]
pub(super) enum Trouble {
    /// The queue takes no more of this user's jobs.
    Full,
    /// Some policy was broken, and Slurm does not say which.
    PerhapsFull,
    Passing,
    Lasting,
    Unknown,
}

impl Trouble {
    /// Slurm's programs tell their errors apart only in words.
    pub fn of(error: &Error) -> Self {
        let text = format!("{} {}", error.message, error.hint.as_deref().unwrap_or_default())
            .to_lowercase();
        let has = |words: &[&str]| words.iter().any(|word| text.contains(word));
        if has(&[
            "maxsubmit",
            "grpsubmit",
            "queue full",
            "maxjobcount",
            "unable to accept job",
            "submission failed: resource temporarily",
        ]) {
            Self::Full
        } else if has(&[
            "timed out",
            "unable to contact",
            "connection re",
            "temporarily",
            "try again",
            "zero bytes",
            "standby",
            "transport endpoint",
            "communication",
            "unexpected message",
            "i/o error",
        ]) {
            Self::Passing
        } else if has(&[
            "invalid",
            "unrecognized",
            "on the path",
            "denied",
            "qosm",
            "assocm",
            "not available",
            "satisfied",
            "interrupted",
        ]) {
            Self::Lasting
        } else if has(&["job submit limit"]) {
            Self::PerhapsFull
        } else {
            Self::Unknown
        }
    }
}

/// Calls again, ever more slowly, for as long as the error may pass.
pub(super) fn patiently<T>(
    options: &Options,
    observer: &mut dyn Observer,
    mut call: impl FnMut() -> Result<T>,
) -> Result<T> {
    let (began, mut pause) = (Instant::now(), Duration::from_secs(1));
    loop {
        let error = match call() {
            Ok(answer) => return Ok(answer),
            Err(error) => error,
        };
        match Trouble::of(&error) {
            Trouble::Passing if began.elapsed() < LONGEST_SILENCE => {}
            Trouble::Unknown if began.elapsed() < LONGEST_DOUBT => {}
            _ => return Err(error),
        }
        observer.note(&format!("{}; trying again in {} s", error.message, pause.as_secs()));
        let until = Instant::now() + pause;
        while Instant::now() < until {
            if options.cancelled.load(Relaxed) {
                bail!("interrupted");
            }
            std::thread::sleep(Duration::from_millis(50));
        }
        pause = (2 * pause).min(Duration::from_secs(60));
    }
}

/// Submits the order in `array`. After an error, the job may be there nonetheless, and is looked for first.
pub(super) fn submit(
    (run, array): (&RunFolder, &Path),
    count_and_name: (usize, &str),
    cluster: &Cluster,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<JobId> {
    let mut task: Vec<OsString> = vec![run.program.clone().into(), "task".into()];
    task.extend(cluster.cpus.map(|cpus| format!("--jobs={cpus}").into()));
    task.extend(cluster.mem.map(|bytes| format!("--memory={}", bytes / 5 * 4).into()));
    task.extend(
        voxbake_core::paging::chosen_folder()
            .into_iter()
            .flat_map(|folder| ["--scratch".into(), folder.into()]),
    );
    task.push(Order::path(array).into());
    let mut is_in_doubt = false;
    let id = patiently(options, observer, || {
        let found = if std::mem::replace(&mut is_in_doubt, true) {
            commands::find(array, cluster)?
        } else {
            None
        };
        found.map_or_else(
            || commands::sbatch(array, &run.script(), &task, count_and_name, cluster),
            Ok,
        )
    });
    match &id {
        Ok(id) => drop(std::fs::write(id_file(array), id.spelled())),
        // A job that slipped through then finds nothing to do.
        Err(_) => drop(std::fs::remove_dir_all(array)),
    }
    id
}

pub(super) fn id_file(array: &Path) -> PathBuf {
    array.join("job")
}

/// How many tasks may be queued at once. It shrinks to what Slurm takes, and slowly tries more again.
pub(super) struct Window {
    most: usize,
    now: usize,
    largest_array: usize,
    /// The largest array that is worth trying.
    batch: usize,
    changed: Instant,
    next_try: Instant,
    submitted: Instant,
    /// Refusals in a row with none of this run's tasks in the queue.
    pub refusals: u32,
}

impl Window {
    pub fn new(cluster: &Cluster, largest_array: usize) -> Self {
        let (most, now) = (cluster.max_tasks.map_or(1000, usize::from), Instant::now());
        Self {
            most,
            now: most,
            largest_array,
            batch: largest_array,
            changed: now,
            next_try: now,
            submitted: now,
            refusals: 0,
        }
    }

    /// How many of those `waiting` to submit now. Few at a time would load the controller.
    pub fn room(&mut self, queued: usize, waiting: usize) -> usize {
        if self.changed.elapsed() > Duration::from_secs(300) {
            (self.now, self.batch, self.changed) = (
                (self.now + self.now.div_ceil(4)).min(self.most),
                self.largest_array,
                Instant::now(),
            );
        }
        let room = self.now.saturating_sub(queued).min(waiting).min(self.batch);
        let is_worth_it = room >= waiting.min(self.batch).min(self.now.div_ceil(4))
            || self.submitted.elapsed() > Duration::from_secs(30);
        if is_worth_it && Instant::now() >= self.next_try { room } else { 0 }
    }

    pub fn took(&mut self) {
        (self.submitted, self.refusals) = (Instant::now(), 0);
    }

    /// Gives the size that it has found, once not even one more task is taken.
    pub fn refused(&mut self, count: usize, queued: usize) -> Option<usize> {
        (self.changed, self.batch) = (Instant::now(), count / 2);
        if count > 1 {
            self.next_try = self.changed + Duration::from_millis(250);
            return None;
        }
        self.refusals += u32::from(queued == 0);
        (self.now, self.batch) = (queued.max(1), self.largest_array);
        self.next_try = self.changed + Duration::from_secs((1 << self.refusals.min(6)).min(60));
        Some(queued)
    }
}
