//! The recipe being viewed: planned again, and run again, whenever it or a setting changes.

use super::tuning::{Choice, Planned, Tuning};
use super::warm::Warm;
use super::{Answer, Refusal, replace};
use serde_json::Value as Json;
use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use voxbake_cache::Store;
use voxbake_core::{Context, Error, Value};
use voxbake_engine::plan::{Catalog, Plan, Reading, Request, TaskId};
use voxbake_engine::recipe::{Mistakes, edit};
use voxbake_engine::run::{self, Digest, Observer, Options, Outcome, Setting, Subject};
use voxbake_engine::support::lock;

const LOOK_EVERY: Duration = Duration::from_millis(200);

const LONGEST_WAIT: Duration = Duration::from_secs(10);

pub struct Session {
    pub(super) warm: Arc<Warm>,
    options: Options,
    catalog: Catalog,
    state: Mutex<State>,
    changed: Condvar,
    /// Every value that the recipe has given, by hash. Nothing else is served.
    known: Mutex<HashMap<String, (Digest, Option<Reading>)>>,
}

pub(super) struct State {
    /// Rises with every change.
    pub version: u64,
    pub tuning: Tuning,
    /// The last that had no mistake.
    pub planned: Planned,
    pub mistakes: Option<String>,
    pub outcomes: HashMap<TaskId, Outcome>,
    /// By label.
    pub progress: Vec<(String, f64)>,
    pub running: bool,
    cancelled: Arc<AtomicBool>,
    watched: BTreeMap<PathBuf, Option<String>>,
}

impl Session {
    /// Starts running, and watching the recipe's files.
    pub fn start(
        request: Request,
        options: Options,
        catalog: Catalog,
    ) -> Result<Arc<Self>, Mistakes> {
        let mut tuning = Tuning { request, choice: Choice::default(), edits: BTreeMap::new() };
        let planned = tuning.plan(&catalog, &options)?;
        let session = Arc::new(Self {
            warm: Arc::new(Warm::new(options.memory)),
            options: Options { keep_going: true, ..options },
            catalog,
            state: Mutex::new(State {
                version: 0,
                tuning,
                planned,
                mistakes: None,
                outcomes: HashMap::new(),
                progress: Vec::new(),
                running: false,
                cancelled: Arc::default(),
                watched: BTreeMap::new(),
            }),
            changed: Condvar::new(),
            known: Mutex::default(),
        });
        session.run(&mut session.state());
        let watcher = session.clone();
        std::thread::spawn(move || {
            loop {
                std::thread::sleep(LOOK_EVERY);
                watcher.notice_changes(&mut watcher.state());
            }
        });
        Ok(session)
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    /// The state, once it is newer than `version` or some time has passed.
    pub(super) fn wait(&self, version: u64) -> MutexGuard<'_, State> {
        let waited = self
            .changed
            .wait_timeout_while(self.state(), LONGEST_WAIT, |state| state.version == version);
        waited.unwrap_or_else(PoisonError::into_inner).0
    }

    pub(super) fn value(&self, hash: &str) -> Answer<Value> {
        let known = lock(&self.known).get(hash).cloned();
        let (digest, reading) =
            known.ok_or_else(|| Refusal::Unknown("such value in this recipe".into()))?;
        let store = self.options.cache.as_ref().map(Store::new);
        let value =
            run::fetch(digest, reading.as_ref(), store.as_ref(), &*self.warm, &Context::default())?;
        Ok(value.ok_or_else(|| {
            Error::new("the value is no longer in the cache").hint("start the viewer again")
        })?)
    }

    pub(super) fn schema(&self, node: &str) -> Answer<Json> {
        let known = self
            .catalog
            .nodes
            .get(node)
            .ok_or_else(|| Refusal::Unknown(format!("node `{node}`")))?;
        Ok(known.schema().clone())
    }

    pub(super) fn choose(self: &Arc<Self>, choice: Choice) -> Answer<()> {
        self.tune(&mut self.state(), |tuning| tuning.choice = choice)
    }

    pub(super) fn set(self: &Arc<Self>, values: &BTreeMap<String, Json>) -> Answer<()> {
        let mut state = self.state();
        if let Some(other) = values.keys().find(|name| !state.planned.plan.is_tunable(name)) {
            return Err(Refusal::Unknown(format!("parameter `{other}` to set")));
        }
        self.tune(&mut state, |tuning| {
            tuning
                .edits
                .extend(values.iter().map(|(name, value)| (name.clone(), edit::spelled(value))));
        })
    }

    pub(super) fn reset(self: &Arc<Self>) -> Answer<()> {
        self.tune(&mut self.state(), |tuning| tuning.edits.clear())
    }

    /// Writes the edits into the recipe, if its file is still as in `revision`.
    pub(super) fn save(self: &Arc<Self>, revision: &str) -> Answer<()> {
        let mut state = self.state();
        let (plan, mut tuning) = (state.planned.plan.clone(), state.tuning.clone());
        let Some(path) = plan.recipe_file() else {
            let hint = format!(
                "make a copy with `voxbake new my.yaml --from {}`, and view that",
                plan.name
            );
            return Err(Error::new("a bundled recipe cannot be changed").hint(hint).into());
        };
        replace::check_unchanged(path, revision)?;
        replace::check_unchanged(path, &state.planned.revision)?;
        let text = tuning.move_edits_into(&plan, &self.catalog)?;
        replace::replace(path, revision, replace::spelled_like(path, text).as_bytes())?;
        self.tune(&mut state, |own| *own = tuning)
    }

    /// Plans and runs again if a file has changed.
    pub(super) fn notice_changes(self: &Arc<Self>, state: &mut State) {
        let before = state.watched.clone();
        state.watched.iter_mut().for_each(|(path, then)| *then = stamp(path));
        if state.watched != before
            && let Err(Refusal::Failed(error)) = self.tune(state, |_| {})
        {
            state.mistakes = Some(error.message);
            self.announce(state);
        }
    }

    /// A change that makes a mistake is not taken.
    fn tune(self: &Arc<Self>, state: &mut State, change: impl FnOnce(&mut Tuning)) -> Answer<()> {
        let mut tuning = state.tuning.clone();
        change(&mut tuning);
        state.planned = tuning
            .plan(&self.catalog, &self.options)
            .map_err(|mistakes| Error::new(mistakes.render(false)))?;
        (state.tuning, state.mistakes) = (tuning, None);
        self.run(state);
        Ok(())
    }

    fn run(self: &Arc<Self>, state: &mut State) {
        std::mem::take(&mut state.cancelled).store(true, Relaxed);
        let plan = state.planned.plan.clone();
        let watch = |path: PathBuf| {
            let then = state.watched.get(&path).cloned().unwrap_or_else(|| stamp(&path));
            (path, then)
        };
        state.watched = plan.source_files().into_iter().map(watch).collect();
        (state.outcomes, state.progress, state.running) = (HashMap::new(), Vec::new(), true);
        self.announce(state);
        let options = Options { cancelled: state.cancelled.clone(), ..self.options.clone() };
        let tasks = plan
            .graph
            .node_indices()
            .map(|task| (plan.label(plan.graph[task].entry), task))
            .collect();
        let mut follower = Follower {
            session: self.clone(),
            plan: plan.clone(),
            tasks,
            cancelled: options.cancelled.clone(),
        };
        std::thread::spawn(move || {
            let setting = Setting { keeper: follower.session.warm.clone(), ..Setting::default() };
            let executed = run::execute(&plan, &options, setting, &mut follower);
            executed.iter().for_each(|done| run::remember(&plan, &options, &done.outcomes));
            follower.update(|state| {
                (state.running, state.progress) = (false, Vec::new());
                state.mistakes =
                    executed.err().map(|error| error.to_string()).or(state.mistakes.take());
                true
            });
        });
    }

    fn announce(&self, state: &mut State) {
        state.version += 1;
        self.changed.notify_all();
    }
}

/// Carries one run's news into the state, until a later run takes over.
struct Follower {
    session: Arc<Session>,
    plan: Arc<Plan>,
    tasks: HashMap<String, TaskId>,
    cancelled: Arc<AtomicBool>,
}

impl Follower {
    fn update(&self, has_changed: impl FnOnce(&mut State) -> bool) {
        let mut state = self.session.state();
        if !self.cancelled.load(Relaxed) && has_changed(&mut state) {
            self.session.announce(&mut state);
        }
    }
}

impl Observer for Follower {
    fn finished(&mut self, _: Subject, label: &str, outcome: &Outcome) {
        let Some(&task) = self.tasks.get(label) else { return };
        let reading = self.plan.graph[task].job.reading();
        lock(&self.session.known).extend(
            outcome
                .values
                .iter()
                .map(|digest| (digest.hash.to_string(), (*digest, reading.cloned()))),
        );
        self.update(|state| {
            state.outcomes.insert(task, outcome.clone());
            true
        });
    }

    fn progress(&mut self, _: usize, _: usize, running: &[(String, f64)]) {
        let rounded: Vec<_> = running
            .iter()
            .map(|(label, share)| (label.clone(), (share * 20.0).round() / 20.0))
            .collect();
        self.update(|state| std::mem::replace(&mut state.progress, rounded) != state.progress);
    }
}

fn stamp(path: &Path) -> Option<String> {
    std::fs::metadata(path).ok().as_ref().map(run::stamp)
}
