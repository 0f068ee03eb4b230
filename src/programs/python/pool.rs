//! Workers that wait between calls. They end with the last plan that could use them.

use super::interpreter::Launch;
use super::worker::Worker;
use std::sync::{Arc, Mutex, Weak};
use voxbake_engine::support::lock;

static POOLS: Mutex<Vec<Weak<Pool>>> = Mutex::new(Vec::new());

#[derive(Default)]
pub(super) struct Pool {
    pub launch: Launch,
    pub idle: Mutex<Vec<Worker>>,
    /// Looks facts up. It imports nothing, and so never waits for a model or holds one.
    pub checker: Mutex<Option<Worker>>,
}

impl Pool {
    pub fn shared(launch: Launch) -> Arc<Self> {
        let mut pools = lock(&POOLS);
        pools.retain(|pool| pool.strong_count() > 0);
        if let Some(known) =
            pools.iter().filter_map(Weak::upgrade).find(|pool| pool.launch == launch)
        {
            return known;
        }
        let pool = Arc::new(Self { launch, ..Self::default() });
        pools.push(Arc::downgrade(&pool));
        pool
    }
}
