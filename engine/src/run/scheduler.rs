//! The worker loops, and the thread that watches them.
//!
//! Each pool thread runs one loop that takes whole tasks, and lends itself to other tasks' kernels
//! when it has none. Tasks are never rayon jobs: a thread waiting inside one kernel could steal
//! such a job, and the first task would then wait for the whole of the second.

use super::perform::Run;
use super::queue::Queue;
use super::supply::Supply;
use super::{Observer, Options, Outcome, Setting, Status, Subject, memory};
use crate::plan::{Job, Plan, Slot, TaskId};
use crate::support::lock;
use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Barrier, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};
use voxbake_cache::Store;
use voxbake_core::node::Value;
use voxbake_core::{Context, Error, Result, paging};

const REPORT_EVERY: Duration = Duration::from_millis(40);
/// How long an interrupted run waits for steps to notice.
const GRACE: Duration = Duration::from_millis(500);

struct Scheduler {
    run: Run,
    state: Mutex<State>,
    work_may_wait: Condvar,
    over: Condvar,
}

struct State {
    queue: Queue,
    running: BTreeMap<TaskId, Arc<Context>>,
    sleepers: usize,
    failed: bool,
}

pub struct Executed {
    /// By task.
    pub outcomes: Vec<Outcome>,
    pub warnings: Vec<String>,
    pub threads: usize,
    supply: Arc<Supply>,
}

impl Executed {
    /// A finished task's value once more. What the cache lacks is computed again.
    pub fn value(&self, slot: Slot) -> Result<Value> {
        self.supply.value(slot)
    }

    pub(crate) fn plan(&self) -> &Plan {
        &self.supply.plan
    }

    pub(crate) fn store(&self) -> Option<&Store> {
        self.supply.results.writable_store()
    }
}

pub fn execute(
    plan: &Arc<Plan>,
    options: &Options,
    setting: Setting,
    observer: &mut dyn Observer,
) -> Result<Executed> {
    let threads = options
        .threads
        .unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .stack_size(16 << 20)
        .thread_name(|index| format!("worker-{index}"))
        .build()
        .map_err(|error| {
            Error::new(format!("cannot start {threads} threads: {error}")).hint("lower `-j`")
        })?;
    let (threads, budget) =
        (pool.current_num_threads(), options.memory.unwrap_or_else(memory::default_budget));
    paging::set_budget(budget);
    let _recycling = paging::Recycling::start();
    paging::suggest_folder(options.cache.as_deref().unwrap_or(".".as_ref()));
    tracing::debug!(threads, budget, tasks = plan.graph.node_count(), "starting");
    let options =
        Options { keep_going: options.keep_going || plan.skips_failed(), ..options.clone() };
    let state = State {
        queue: Queue::new(plan, threads, budget),
        running: BTreeMap::new(),
        sleepers: 0,
        failed: false,
    };
    let scheduler = Arc::new(Scheduler {
        run: Run::new(plan.clone(), options, setting),
        state: Mutex::new(state),
        work_may_wait: Condvar::new(),
        over: Condvar::new(),
    });
    let (shared, all_started) = (scheduler.clone(), Barrier::new(threads));
    pool.spawn_broadcast(move |thread| {
        all_started.wait();
        shared.work(thread.index());
    });
    scheduler.watch(observer);
    let (outcomes, warnings) = scheduler.run.close();
    Ok(Executed { outcomes, warnings, threads, supply: scheduler.run.supply.clone() })
}

impl Scheduler {
    fn work(&self, worker: usize) {
        let (plan, mut idle_since) = (&*self.run.plan, Instant::now());
        let mut state = lock(&self.state);
        while !self.is_over(&state) {
            let next = if self.is_stopping(&state) {
                None
            } else {
                state.queue.start_next(plan, self.run.supply.values.held_bytes())
            };
            if let Some(task) = next {
                let cx = Arc::new(Context::new(self.run.options.cancelled.clone()));
                state.running.insert(task, cx.clone());
                if state.sleepers > 0 {
                    self.work_may_wait.notify_one();
                }
                drop(state);
                let (status, sizes) = self.run.perform(task, worker, &cx);
                state = lock(&self.state);
                state.running.remove(&task);
                state.failed |= status == Status::Failed;
                state.queue.finish(plan, task, &sizes);
                idle_since = Instant::now();
                continue;
            }
            drop(state);
            let mut helped = false;
            for _ in 0..64 {
                while rayon::yield_now() == Some(rayon::Yield::Executed) {
                    helped = true;
                }
            }
            idle_since = if helped { Instant::now() } else { idle_since };
            state = lock(&self.state);
            // Kernels do not wake a sleeper, so it naps for a small part of the time it has idled.
            let nap = (idle_since.elapsed() / 8).min(Duration::from_millis(4));
            if nap > Duration::from_micros(20) && !self.is_over(&state) {
                state.sleepers += 1;
                state = self
                    .work_may_wait
                    .wait_timeout(state, nap)
                    .unwrap_or_else(PoisonError::into_inner)
                    .0;
                state.sleepers -= 1;
            }
        }
        self.work_may_wait.notify_all();
        self.over.notify_all();
    }

    fn watch(&self, observer: &mut dyn Observer) {
        let (plan, mut interrupted) = (&*self.run.plan, None);
        loop {
            let waited = self
                .over
                .wait_timeout_while(lock(&self.state), REPORT_EVERY, |state| !self.is_over(state));
            let state = waited.unwrap_or_else(PoisonError::into_inner).0;
            let running: Vec<_> = state
                .running
                .iter()
                .map(|(&task, cx)| (describe(plan, task).1, cx.progress()))
                .collect();
            let (over, total) = (self.is_over(&state), plan.graph.node_count());
            let (done, has_failed) = (total - state.queue.unfinished, state.failed);
            drop(state);
            if over && has_failed && done < total {
                self.run.follow_failures();
            }
            std::mem::take(&mut *lock(&self.run.alerts))
                .iter()
                .for_each(|text| observer.alert(text));
            for (task, outcome) in self.run.supply.board.take_news() {
                let (subject, label) = describe(plan, task);
                observer.finished(subject, &label, &outcome);
            }
            observer.progress(done, total, &running);
            let cancelled = self.run.options.cancelled.load(Relaxed);
            if over || cancelled && interrupted.get_or_insert_with(Instant::now).elapsed() > GRACE {
                return;
            }
        }
    }

    fn is_stopping(&self, state: &State) -> bool {
        state.failed && !self.run.options.keep_going || self.run.options.cancelled.load(Relaxed)
    }

    fn is_over(&self, state: &State) -> bool {
        state.queue.unfinished == 0 || self.is_stopping(state) && state.queue.is_idle()
    }
}

fn describe(plan: &Plan, task: TaskId) -> (Subject, String) {
    let label = || plan.label(plan.graph[task].entry);
    match &plan.graph[task].job {
        Job::Read(_) => (Subject::Input, label()),
        Job::Step(_) => (Subject::Step, label()),
        Job::Write(path) => (Subject::Output, path.clone()),
        Job::Collect => (Subject::Metrics, label()),
    }
}
