//! The recipe being viewed: planned again, and run again, whenever it or a setting changes.

use super::case_table::CaseTable;
use super::document::{Choice, Document, on_disk, revision};
use super::fence::Fence;
use super::history::History;
use super::merge::Conflict;
use super::planning::{Fault, Planned, Planner, StandIns};
use super::warm::Warm;
use super::{Answer, Refusal, fresh};
use serde_json::{Value as Json, json};
use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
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
    pub(super) stand_ins: StandIns,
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
    pub document: Document,
    /// The last that had no mistake.
    pub planned: Planned,
    pub table: Option<CaseTable>,
    pub fence: Fence,
    /// Between the document and what another program has stored.
    pub conflicts: Vec<Conflict>,
    pub mistakes: Option<String>,
    /// The same, each with its place in `text`.
    pub flaws: Vec<Json>,
    /// What **Reset** goes back to.
    pub first: Document,
    /// The text in the recipe's file, and what names that. A file that is not there yet has no revision.
    pub stored: String,
    pub revision: String,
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
    pub fn is_unsaved(&self) -> bool {
        let is_unwritten = self.planned.plan.recipe_file().is_some() && self.revision.is_empty();
        self.text != self.stored
            || !self.document.tuned.is_empty()
            || !self.document.files.is_empty()
            || is_unwritten
    }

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
        let is_bundled = catalog.recipes.text(&request.recipe).is_some();
        let first = fresh::first_recipe(&mut request, is_bundled)?;
        let unsaved = first.map(|text| Unsaved {
            text,
            allows: Arc::new(|_| Ok(())),
            stand_ins: BTreeMap::new(),
        });
        let mut document = Document::new(request, String::new());
        let whole = voxbake_engine::plan::plan_unsaved(
            &document.whole(),
            &catalog,
            Keep::Everything,
            unsaved,
        )?;
        let (text, stand_ins) = (whole.recipe_text().to_owned(), StandIns::new()?);
        let fence = Fence::round(&document.request.folder)?.trusting(&whole, &catalog);
        (document.base, document.draft) = (text.clone(), text.clone());
        let planned =
            Planner { catalog: &catalog, options: &options, stand_ins: &stand_ins, fence: &fence }
                .all(&mut document)?;
        let revision = revision(&whole.recipe_file().map(on_disk).transpose()?.flatten());
        let session = Arc::new(Self {
            stand_ins,
            warm: Arc::new(Warm::new(options.memory)),
            options: Options { keep_going: true, ..options },
            catalog,
            state: Mutex::new(State {
                version: 0,
                table: CaseTable::open(&document, planned.plan.case_table.as_ref()),
                first: document.clone(),
                document,
                planned,
                fence,
                revision,
                conflicts: Vec::new(),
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

    /// Whether the page has made changes that stopping would lose.
    #[doc(hidden)]
    pub fn has_unsaved_work(&self) -> bool {
        let state = self.state();
        state.is_unsaved() && state.document.is_changed()
    }

    /// Removes the stand-ins of unsaved files, before the process ends.
    #[doc(hidden)]
    pub fn clean_up(&self) {
        let _ = std::fs::remove_dir_all(self.stand_ins.folder());
    }

    pub(super) fn planner<'a>(&'a self, fence: &'a Fence) -> Planner<'a> {
        Planner {
            catalog: &self.catalog,
            options: &self.options,
            stand_ins: &self.stand_ins,
            fence,
        }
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
        if let Some((series, frame)) = hash.split_once('@') {
            // `HASH@FRAME` is a frame of a series. A shorter series gives its last.
            let series = self.value(series)?;
            let frames =
                series.get().map(voxbake_core::Series::frames).zip(frame.parse::<usize>().ok());
            let (frames, frame) = frames.ok_or_else(|| Refusal::Unknown("such frame".into()))?;
            return Ok(frames[frame.min(frames.len() - 1)].clone());
        }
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
        let state = &mut *self.state();
        self.tune(state, Document { choice, ..state.document.clone() })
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
        state.watched.iter_mut().for_each(|(path, then)| *then = run::stamp(path));
        if !self.read_stored(state) && state.watched == before {
            return;
        }
        for (path, file) in &mut state.document.files {
            // A conflict stays until Save, which reports it.
            let _ = on_disk(path).map(|stored| file.catch_up(stored));
        }
        // What is on the disk comes from the user's own hands.
        let whole = voxbake_engine::plan::plan(
            &state.document.whole(),
            &self.catalog,
            Keep::Everything,
            None,
        );
        match whole {
            Ok(whole) => state.fence = state.fence.trusting(&whole, &self.catalog),
            Err(_) => state.fence.trust_text(&state.stored, &self.catalog),
        }
        if let Err(Refusal::Failed(error)) = self.adopt(state, state.document.clone()) {
            state.mistakes = Some(error.to_string());
            self.announce(state);
        }
    }

    /// Whether the recipe's file has another content. While an editor saves, it may be missing or empty.
    fn read_stored(&self, state: &mut State) -> bool {
        let bytes = state.planned.plan.recipe_file().and_then(|path| on_disk(path).ok()?);
        let is_new = |own: &&Arc<[u8]>| !own.is_empty() && revision(&bytes) != state.revision;
        let Some(text) =
            bytes.as_ref().filter(is_new).and_then(|own| voxbake_formats::decode_text(own).ok())
        else {
            return false;
        };
        (state.stored, state.revision) = (text, revision(&bytes));
        true
    }

    /// A change that makes a mistake is not taken.
    pub(super) fn tune(self: &Arc<Self>, state: &mut State, mut document: Document) -> Answer<()> {
        state.conflicts = document.catch_up(&state.stored, &[]);
        let planned = self.planner(&state.fence).all(&mut document);
        let planned = planned.map_err(|fault| Error::new(Mistakes::from(fault).render(false)))?;
        self.take(state, document, Ok(planned));
        Ok(())
    }

    /// Takes a recipe with mistakes too, as a network has while it is built.
    pub(super) fn adopt(self: &Arc<Self>, state: &mut State, mut document: Document) -> Answer<()> {
        state.conflicts = document.catch_up(&state.stored, &[]);
        let planned = match self.planner(&state.fence).all(&mut document) {
            Err(Fault::Fenced(error)) => return Err(error.into()),
            Err(Fault::Mistakes(mistakes)) => Err(mistakes),
            Ok(planned) => Ok(planned),
        };
        self.take(state, document, planned);
        Ok(())
    }

    fn take(
        self: &Arc<Self>,
        state: &mut State,
        document: Document,
        planned: Result<Planned, Mistakes>,
    ) {
        let mistakes = planned.map(|planned| state.planned = planned).err();
        state.text = document.text().unwrap_or_else(|_| document.draft.clone());
        state.flaws = mistakes.iter().flat_map(|mistakes| flaws(mistakes, &state.text)).collect();
        state.recipe = rework::content(&state.text)
            .filter(Json::is_object)
            .unwrap_or_else(|| state.recipe.take());
        state.table = CaseTable::open(&document, state.planned.plan.case_table.as_ref());
        (state.document, state.mistakes) =
            (document, mistakes.map(|mistakes| mistakes.render(false)));
        if state.mistakes.is_none() { self.run(state) } else { self.announce(state) }
    }

    fn run(self: &Arc<Self>, state: &mut State) {
        std::mem::take(&mut state.cancelled).store(true, Relaxed);
        let plan = state.planned.plan.clone();
        let watch = |path: PathBuf| {
            let then = state.watched.get(&path).cloned().unwrap_or_else(|| run::stamp(&path));
            (path, then)
        };
        let unsaved = state.document.files.keys().cloned();
        state.watched = plan.source_files().into_iter().chain(unsaved).map(watch).collect();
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
