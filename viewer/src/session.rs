//! The recipe being viewed: planned again, and run again, whenever it or a setting changes.

use super::fence::Fence;
use super::history::History;
use super::tuning::{Choice, Draft, Fault, Planned, Tuning};
use super::warm::Warm;
use super::{Answer, Refusal, fresh};
use serde_json::{Value as Json, json};
use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use voxbake_cache::Store;
use voxbake_core::node::{Edition, Type, Value};
use voxbake_core::{Context, Error};
use voxbake_engine::plan::{Catalog, Keep, Plan, Reading, Request, TaskId};
use voxbake_engine::recipe::{Mistakes, Unsaved, rework};
use voxbake_engine::run::{self, Digest, Keeper, Observer, Options, Outcome, Setting, Subject};
use voxbake_engine::support::lock;

const LOOK_EVERY: Duration = Duration::from_millis(200);

const LONGEST_WAIT: Duration = Duration::from_secs(10);

pub struct Session {
    pub(super) warm: Arc<Warm>,
    pub(super) options: Options,
    pub(super) catalog: Catalog,
    state: Mutex<State>,
    changed: Condvar,
    /// Every value that the recipe has given, by hash. Nothing else is served.
    known: Mutex<HashMap<String, Known>>,
}

/// A value's hash and type, and its file if it is an input.
type Known = (Digest, Type, Option<Reading>);

pub(super) struct State {
    /// Rises with every change.
    pub version: u64,
    pub tuning: Tuning,
    /// The last that had no mistake.
    pub planned: Planned,
    pub mistakes: Option<String>,
    /// The same, each with its place in `text`.
    pub flaws: Vec<Json>,
    /// What **Reset** goes back to, and the text in the recipe's file.
    pub first: Tuning,
    pub stored: String,
    /// The recipe with every change, and what that says. The last that was YAML, if it is not now.
    pub text: String,
    pub recipe: Json,
    pub history: History,
    pub outcomes: HashMap<TaskId, Outcome>,
    /// By label.
    pub progress: Vec<(String, f64)>,
    pub running: bool,
    cancelled: Arc<AtomicBool>,
    watched: BTreeMap<PathBuf, Option<String>>,
}

impl State {
    /// That of the text as it stands.
    pub fn edition(&self) -> Edition {
        Edition::numbered(&self.recipe["voxbake"].to_string())
            .unwrap_or(self.planned.plan.edition())
    }
}

impl Session {
    /// Starts running, and watching the recipe's files. A request for a scan starts a new recipe from it.
    pub fn start(
        mut request: Request,
        options: Options,
        catalog: Catalog,
    ) -> Result<Arc<Self>, Mistakes> {
        let mut fence = Fence::round(&request.folder)?;
        let is_bundled = catalog.recipes.text(&request.recipe).is_some();
        let draft = fresh::first_recipe(&mut request, is_bundled)?
            .map(|text| Draft { text, revision: String::new() });
        if let Some(Draft { text, .. }) = draft.clone() {
            let unsaved = Unsaved { text, allows: Arc::new(|_| Ok(())) };
            fence = fence.trusting(
                &voxbake_engine::plan::plan_unsaved(
                    &request,
                    &catalog,
                    Keep::Everything,
                    Some(unsaved),
                )?,
                &catalog,
            );
        }
        let mut tuning =
            Tuning { request, choice: Choice::default(), edits: BTreeMap::new(), draft };
        let planned = tuning.plan(&catalog, &options, &fence)?;
        let text = planned.plan.recipe_text().to_owned();
        let session = Arc::new(Self {
            warm: Arc::new(Warm::new(options.memory)),
            options: Options { keep_going: true, ..options },
            catalog,
            state: Mutex::new(State {
                version: 0,
                first: tuning.clone(),
                tuning,
                planned,
                flaws: Vec::new(),
                stored: text.clone(),
                recipe: rework::content(&text).unwrap_or_default(),
                text,
                history: History::default(),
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
        let (digest, value_type, reading) =
            known.ok_or_else(|| Refusal::Unknown("such value in this recipe".into()))?;
        let store = self.options.cache.as_ref().map(Store::new);
        let (reading, cx) = (reading.as_ref(), Context::default());
        let value = run::fetch(digest, value_type, reading, store.as_ref(), &*self.warm, &cx)?;
        Ok(value.ok_or_else(|| {
            Error::new("the value is no longer in the cache").hint("start the viewer again")
        })?)
    }

    /// With the defaults of `edition`, or else of the recipe's own.
    pub(super) fn schema(&self, node: &str, edition: Option<u32>) -> Answer<Json> {
        let asked = edition.and_then(|number| Edition::numbered(&number.to_string()));
        let (edition, nodes) =
            (asked.unwrap_or_else(|| self.state().edition()), &self.catalog.nodes);
        let known = nodes.node(edition, node).or_else(|| nodes.latest(node));
        Ok(known.ok_or_else(|| Refusal::Unknown(format!("node `{node}`")))?.schema().clone())
    }

    pub(super) fn choose(self: &Arc<Self>, choice: Choice) -> Answer<()> {
        self.tune(&mut self.state(), |tuning| tuning.choice = choice)
    }

    /// Keeps a value that the viewer made, such as painted labels, and gives the hash to ask for it by.
    pub(super) fn derived(
        &self,
        name: &str,
        make: impl FnOnce() -> Answer<Value>,
    ) -> Answer<(String, Value)> {
        let hash = blake3::hash(name.as_bytes());
        let value = self.warm.get(&hash).map_or_else(make, Ok)?;
        let digest = Digest { hash, size: value.size_in_bytes() };
        self.warm.keep(digest, &value);
        lock(&self.known).insert(hash.to_string(), (digest, value.value_type(), None));
        Ok((hash.to_string(), value))
    }

    /// Plans and runs again if a file has changed.
    pub(super) fn notice_changes(self: &Arc<Self>, state: &mut State) {
        let before = state.watched.clone();
        state.watched.iter_mut().for_each(|(path, then)| *then = stamp(path));
        if state.watched != before
            && let Err(Refusal::Failed(error)) = self.adopt(state, state.tuning.clone())
        {
            state.mistakes = Some(error.to_string());
            self.announce(state);
        }
    }

    /// A change that makes a mistake is not taken.
    pub(super) fn tune(
        self: &Arc<Self>,
        state: &mut State,
        change: impl FnOnce(&mut Tuning),
    ) -> Answer<()> {
        let mut tuning = state.tuning.clone();
        change(&mut tuning);
        let planned = tuning.plan(&self.catalog, &self.options, &state.planned.fence);
        let planned = planned.map_err(|fault| Error::new(Mistakes::from(fault).render(false)))?;
        self.take(state, tuning, Ok(planned));
        Ok(())
    }

    /// Takes a recipe with mistakes too, as a network has while it is built.
    pub(super) fn adopt(self: &Arc<Self>, state: &mut State, mut tuning: Tuning) -> Answer<()> {
        let planned = match tuning.plan(&self.catalog, &self.options, &state.planned.fence) {
            Err(Fault::Fenced(error)) => return Err(error.into()),
            Err(Fault::Mistakes(mistakes)) => Err(mistakes),
            Ok(planned) => Ok(planned),
        };
        self.take(state, tuning, planned);
        Ok(())
    }

    fn take(
        self: &Arc<Self>,
        state: &mut State,
        tuning: Tuning,
        planned: Result<Planned, Mistakes>,
    ) {
        let mistakes = planned.map(|planned| state.planned = planned).err();
        if tuning.draft.is_none() {
            let on_disk = || {
                voxbake_formats::decode_text(
                    &std::fs::read(state.planned.plan.recipe_file()?).ok()?,
                )
                .ok()
            };
            let text = if mistakes.is_none() {
                Some(state.planned.plan.recipe_text().into())
            } else {
                on_disk()
            };
            state.stored = text.unwrap_or_else(|| state.stored.clone());
        }
        let planned_text = tuning.draft.as_ref().map_or(&state.stored, |draft| &draft.text);
        state.flaws = mistakes.iter().flat_map(|mistakes| flaws(mistakes, planned_text)).collect();
        state.text = tuning.text(&state.stored).unwrap_or_else(|_| planned_text.clone());
        state.recipe = rework::content(&state.text)
            .filter(Json::is_object)
            .unwrap_or_else(|| state.recipe.take());
        (state.tuning, state.mistakes) = (tuning, mistakes.map(|mistakes| mistakes.render(false)));
        if state.mistakes.is_none() { self.run(state) } else { self.announce(state) }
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
        let job = &self.plan.graph[task].job;
        let known = |(port, digest): (usize, &Digest)| {
            Some((
                digest.hash.to_string(),
                (*digest, job.output_type(port)?, job.reading().cloned()),
            ))
        };
        lock(&self.session.known).extend(outcome.values.iter().enumerate().filter_map(known));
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

/// Places are in UTF-16 units, as the page counts.
fn flaws(mistakes: &Mistakes, text: &str) -> Vec<Json> {
    let flaw = |mistake: &voxbake_engine::recipe::Mistake| {
        let place = mistake.place_in(text);
        let units = place
            .as_ref()
            .map(|place| [place.start, place.end].map(|at| text[..at].encode_utf16().count()));
        json!({
            "message": mistake.error.to_string(),
            "place": units,
            "owner": place.and_then(|place| rework::owner_at(text, place.start)),
        })
    };
    mistakes.iter().map(flaw).collect()
}

fn stamp(path: &Path) -> Option<String> {
    std::fs::metadata(path).ok().as_ref().map(run::stamp)
}
