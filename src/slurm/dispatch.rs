//! Keeping the queue filled, watching the tasks, and trying again those that die.

use super::Cluster;
use super::array::{Array, Attempt};
use super::commands::{self, States};
use super::elsewhere::Elsewhere;
use super::folder::{self, RunFolder};
use super::journal::{self, Told};
use super::piece::Piece;
use super::retry::OUT_OF_MEMORY;
use super::retry::{self, UNSEEN};
use super::submit::{LONGEST_SILENCE, Trouble, Window, patiently, submit};
use super::task::Orders;
use std::collections::{BTreeMap, HashSet, VecDeque};
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use voxbake_cache::Store;
use voxbake_core::{Error, Result};
use voxbake_engine::run::{Observer, Options};
use voxbake_engine::support::words::count;

/// Slurm's manual asks that the controller is called as seldom as can be. A task that gets to its
/// end says so on the disk, so squeue is needed only for those that wait or die.
const POLLS: [Duration; 2] = [Duration::from_secs(5), Duration::from_secs(60)];
const LOOKS: [Duration; 2] = [Duration::from_millis(200), Duration::from_secs(5)];
/// How long Slurm may still count a task that has said that it is done.
const LINGER: Duration = Duration::from_secs(1);

pub(super) struct Dispatcher<'a> {
    pub name: &'a str,
    pub options: &'a Options,
    pub cluster: &'a Cluster,
    pub orders: &'a Orders,
    pub store: &'a Store,
    pub folder: &'a RunFolder,
    pub observer: &'a mut dyn Observer,
    pub elsewhere: &'a mut Elsewhere,
    pub window: Window,
    pub tally: Tally,
    /// Whether a failure leaves the other tasks to run.
    pub keeps_going: bool,
}

#[derive(Default)]
pub(super) struct Tally {
    total: usize,
    done: usize,
    submitted: usize,
    waiting: VecDeque<Attempt>,
    arrays: Vec<Array>,
    ended: VecDeque<Instant>,
    running: Vec<(String, f64)>,
    reasons_shown: HashSet<String>,
}

impl Tally {
    pub fn of(total: usize) -> Self {
        Self { total, ..Self::default() }
    }

    /// Of a turn's tasks, only `needed` are left of those that were `planned`.
    pub fn revise(&mut self, planned: usize, needed: usize) {
        self.total = self.total - planned + needed;
    }
}

impl Dispatcher<'_> {
    /// Sees these arrays and pieces to their end. After an error, tasks may still be under way.
    pub fn drain(&mut self, arrays: Vec<Array>, pieces: impl Iterator<Item = Piece>) -> Result<()> {
        self.tally.arrays.extend(arrays);
        self.tally.waiting.extend(pieces.map(Attempt::first));
        let began = Instant::now();
        let (mut polled, mut heard) = (began, began);
        while !(self.tally.waiting.is_empty() && self.tally.arrays.is_empty()) {
            if self.is_stopping() {
                return self.cancel();
            }
            self.fill();
            let until = Instant::now() + (began.elapsed() / 100).clamp(LOOKS[0], LOOKS[1]);
            while Instant::now() < until && !self.is_stopping() {
                self.observer.progress(self.tally.done, self.tally.total, &self.tally.running);
                std::thread::sleep(Duration::from_millis(50));
            }
            let mut states = None;
            if polled.elapsed() > ((polled - began) / 2).clamp(POLLS[0], POLLS[1])
                && !self.is_stopping()
            {
                polled = Instant::now();
                match self.poll() {
                    Ok(answer) => (states, heard) = (Some(answer), polled),
                    Err(error) if heard.elapsed() > LONGEST_SILENCE => return Err(error),
                    Err(_) => {}
                }
            }
            for mut array in std::mem::take(&mut self.tally.arrays) {
                self.look(&mut array, states.as_ref());
                self.tally.arrays.extend((!array.open.is_empty()).then_some(array));
            }
        }
        Ok(())
    }

    fn fill(&mut self) {
        while !self.is_stopping() {
            let tally = &mut self.tally;
            tally.ended.retain(|time| time.elapsed() < LINGER);
            let open: usize = tally.arrays.iter().map(|array| array.open.len()).sum();
            let (queued, waiting) = (open + tally.ended.len(), &mut tally.waiting);
            let room = self.window.room(queued, waiting.len());
            let tasks =
                waiting.iter().take(room).take_while(|own| own.raised == waiting[0].raised).count();
            if tasks == 0 {
                return;
            }
            let (folder, cluster) = (
                self.folder.path.join(format!("array-{}", tally.submitted)),
                waiting[0].raised.as_ref().unwrap_or(self.cluster),
            );
            tally.submitted += 1;
            let ordered =
                self.orders.write(waiting.iter().take(tasks).map(|own| &own.piece), &folder);
            match ordered.and_then(|()| {
                submit(
                    (self.folder, &folder),
                    (tasks, self.name),
                    cluster,
                    self.options,
                    self.observer,
                )
            }) {
                Ok(id) => {
                    self.window.took();
                    self.observer.note(&format!(
                        "submitted job {}: {}",
                        id.number,
                        count(tasks, "task")
                    ));
                    tally.arrays.push(Array {
                        id,
                        folder,
                        open: waiting.drain(..tasks).enumerate().collect(),
                    });
                }
                Err(error) => self.refused(error, tasks, queued),
            }
        }
    }

    fn refused(&mut self, error: Error, tasks: usize, queued: usize) {
        let trouble = Trouble::of(&error);
        if trouble == Trouble::Full || trouble == Trouble::PerhapsFull && self.window.refusals < 4 {
            match self.window.refused(tasks, queued) {
                Some(0) => self.say_once(format!(
                    "{}; waiting for your other jobs to leave room",
                    error.message
                )),
                Some(_) => self.say_once(
                    "Slurm takes no more jobs for now; the rest are submitted as tasks end".into(),
                ),
                None => {}
            }
        } else if !self.is_stopping()
            && let Some(Attempt { piece, raised, .. }) = self.tally.waiting.pop_front()
        {
            if raised.is_some() {
                return self.give_up(
                    &piece,
                    error
                        .about("with a raised limit")
                        .hint("choose another `--partition`, or lower `--cases-per-task`"),
                );
            }
            // The rest would be refused too. What is under way may still finish.
            self.elsewhere.has_left_out = true;
            self.tally.waiting.clear();
            self.give_up(&piece, error);
        }
    }

    fn poll(&mut self) -> Result<States> {
        let arrays = &self.tally.arrays;
        let mut states = commands::states(arrays.iter().map(|array| &array.id))?;
        let is_forgotten = |array: &&Array| {
            array.open.keys().any(|&index| !states.contains_key(&(array.id.clone(), index)))
        };
        let forgotten: Vec<_> = arrays.iter().filter(is_forgotten).map(|array| &array.id).collect();
        commands::past_states(forgotten.into_iter())
            .into_iter()
            .for_each(|(task, state)| _ = states.entry(task).or_insert(state));
        let mut reasons = BTreeMap::<&str, Vec<&str>>::new();
        self.tally.running.clear();
        for (array, (&index, attempt)) in
            arrays.iter().flat_map(|array| array.open.iter().map(move |open| (array, open)))
        {
            match states
                .get(&(array.id.clone(), index))
                .map(|(state, reason)| (&**state, &**reason))
            {
                Some(("RUNNING", _)) => self.tally.running.push((attempt.piece.label(), 0.0)),
                Some(("PENDING", reason)) if !["", "None"].contains(&reason) => {
                    reasons.entry(reason).or_default().push(&array.id.number)
                }
                _ => {}
            }
        }
        self.tally.running.splice(
            ..0,
            reasons.iter().map(|(reason, jobs)| (format!("{} pending: {reason}", jobs.len()), 0.0)),
        );
        let line = |(reason, jobs): (&&str, &Vec<&str>)| {
            let help = if reason.to_lowercase().contains("held") {
                format!("; `scontrol release {}` lets it go", jobs[0])
            } else {
                String::new()
            };
            (
                reason.to_string(),
                format!("job {} is pending: {reason}{help}", jobs[0]),
                help.is_empty(),
            )
        };
        for (reason, line, is_usual) in reasons.iter().map(line).collect::<Vec<_>>() {
            if self.tally.reasons_shown.insert(if is_usual { reason } else { line.clone() }) {
                self.observer.note(&line);
            }
        }
        Ok(states)
    }

    /// Settles the tasks that are over. `states` were taken before this look at the disk.
    fn look(&mut self, array: &mut Array, states: Option<&States>) {
        let done: HashSet<usize> = folder::within(&array.folder)
            .iter()
            .filter_map(|file| journal::done_index(file))
            .collect();
        let lag = Duration::from_secs(self.cluster.file_lag.unwrap_or(90).into());
        for (index, mut attempt) in std::mem::take(&mut array.open) {
            let state = states
                .map(|all| all.get(&(array.id.clone(), index)).map_or("COMPLETED", |own| &own.0))
                .filter(|state| commands::is_final(state));
            let (path, says_done) = (journal::path(&array.folder, index), done.contains(&index));
            let told = (says_done || state.is_some() || attempt.unseen_since.is_some())
                .then(|| Told::read(&path));
            let death = match (&told, state) {
                (Some(told), _) if told.is_visible(self.store) => {
                    let may_grow =
                        || retry::after_death(&attempt, OUT_OF_MEMORY, self.cluster, &path).is_ok();
                    (told.has_killed_step() && may_grow()).then_some(OUT_OF_MEMORY)
                }
                (Some(told), Some(state)) if state != "COMPLETED" && told.left.is_none() => {
                    Some(state)
                }
                (Some(_), _)
                    if attempt.unseen_since.get_or_insert_with(Instant::now).elapsed() > lag =>
                {
                    Some(UNSEEN)
                }
                _ => {
                    array.open.insert(index, attempt);
                    continue;
                }
            };
            let told = told.unwrap_or_default();
            self.tally.ended.push_back(Instant::now());
            if death != Some(UNSEEN) {
                self.elsewhere.add(&attempt.piece, path, &told, death.is_none());
            }
            match death {
                None => self.end(&attempt.piece, told.failed.is_empty()),
                Some(state) => {
                    self.retry(attempt, state, &array.folder.join(format!("{index}.log")))
                }
            }
        }
    }

    fn retry(&mut self, attempt: Attempt, state: &str, log: &Path) {
        match retry::after_death(&attempt, state, self.cluster, log) {
            Ok((next, news)) => {
                self.observer.note(&news);
                self.tally.waiting.push_back(next);
            }
            Err(error) => self.give_up(&attempt.piece, error),
        }
    }

    fn give_up(&mut self, piece: &Piece, error: Error) {
        self.elsewhere.lose(piece, error);
        // Every case would die of what killed the steps that they share.
        self.elsewhere.is_partial |= !piece.shared.is_empty();
        self.end(piece, false);
    }

    fn end(&mut self, piece: &Piece, is_complete: bool) {
        self.tally.done += 1;
        let word = if is_complete { "done" } else { "failed" };
        self.observer.note(&format!(
            "{word:7} {}  (task {} of {})",
            piece.label(),
            self.tally.done,
            self.tally.total
        ));
        self.elsewhere.is_partial |= !is_complete && !self.keeps_going;
    }

    fn cancel(&mut self) -> Result<()> {
        let arrays = std::mem::take(&mut self.tally.arrays);
        self.tally.waiting.clear();
        let cancelled = patiently(self.options, self.observer, || {
            commands::cancel(arrays.iter().map(|array| &array.id))
        });
        for Array { id, folder, open } in arrays {
            cancelled
                .iter()
                .for_each(|()| self.observer.note(&format!("cancelled job {}", id.number)));
            for (index, Attempt { piece, .. }) in open {
                let path = journal::path(&folder, index);
                let told = Told::read(&path);
                self.elsewhere.add(&piece, path, &told, told.left.is_some());
            }
        }
        cancelled
    }

    fn say_once(&mut self, text: String) {
        if self.tally.reasons_shown.insert(text.clone()) {
            self.observer.note(&text);
        }
    }

    fn is_stopping(&mut self) -> bool {
        self.elsewhere.is_partial |= self.options.cancelled.load(Relaxed);
        self.elsewhere.is_partial
    }
}
