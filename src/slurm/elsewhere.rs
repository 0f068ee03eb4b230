//! Gathering a run from the journals of its tasks.

use super::journal::Told;
use super::piece::Piece;
use std::collections::{BTreeSet, HashMap};
use std::path::PathBuf;
use std::sync::Arc;
use voxbake_cache::Hash;
use voxbake_core::{Error, Result, bail};
use voxbake_engine::plan::{Plan, TaskId};
use voxbake_engine::run::{Miss, Outcome, Site, Status};

/// Where to find what became of each case. The journals are read a part of the study at a time.
#[derive(Default)]
pub(super) struct Elsewhere {
    /// In seconds since 1970.
    pub began: f64,
    /// Whether work was left undone on purpose.
    pub is_partial: bool,
    /// Why a case's task never finished. The empty name is that of a recipe without cases.
    lost: HashMap<String, Arc<Error>>,
    /// Whether some cases were never submitted.
    pub has_left_out: bool,
    journals: Vec<Source>,
    by_case: HashMap<String, Vec<usize>>,
    shared: Vec<usize>,
    /// When each row of the timeline is free again.
    rows: Vec<f64>,
}

struct Source {
    path: PathBuf,
    /// The first of its rows on the timeline.
    row: usize,
    /// Whether its failures hold: those of an earlier run, and of a task that then died, do not.
    is_final: bool,
}

#[derive(Default)]
struct Part {
    steps: HashMap<Hash, Outcome>,
    failed: HashMap<String, Error>,
    lost: HashMap<String, Arc<Error>>,
    written: Vec<String>,
    is_partial: bool,
}

impl Elsewhere {
    pub fn new(began: f64) -> Self {
        Self { began, ..Self::default() }
    }

    pub fn add(&mut self, piece: &Piece, path: PathBuf, told: &Told, is_final: bool) {
        let timings = || told.steps.iter().map(|step| step.timing);
        let (threads, start) = (
            timings().map(|own| own.0 + 1).max().unwrap_or(0),
            timings().map(|own| own.1).fold(f64::MAX, f64::min),
        );
        let row = (0..)
            .find(|&row| self.rows.iter().skip(row).take(threads).all(|&end| end <= start))
            .unwrap_or(0);
        self.rows.resize(self.rows.len().max(row + threads), 0.0);
        self.rows[row..row + threads].fill(timings().map(|own| own.2).fold(0.0, f64::max));
        if piece.shared.is_empty() {
            piece.names().for_each(|case| {
                self.by_case.entry(case.into()).or_default().push(self.journals.len())
            });
        } else {
            self.shared.push(self.journals.len());
        }
        self.journals.push(Source { path, row, is_final });
    }

    pub fn lose(&mut self, piece: &Piece, error: Error) {
        let error = Arc::new(error);
        self.lost.extend(piece.names().map(|case| (case.into(), error.clone())));
    }

    pub fn has_trouble(&self) -> bool {
        self.is_partial || !self.lost.is_empty()
    }

    /// A survey leaves undone all that is not known.
    pub fn site(&self, plan: &Plan, is_survey: bool) -> Arc<dyn Site> {
        let owners = BTreeSet::from_iter(plan.entries.iter().map(|entry| plan.owner(entry)));
        let cases = || owners.iter().copied();
        let sources: BTreeSet<usize> = cases()
            .filter_map(|case| self.by_case.get(case))
            .flatten()
            .chain(&self.shared)
            .copied()
            .collect();
        let lost =
            cases().filter_map(|case| Some((case.into(), self.lost.get(case)?.clone()))).collect();
        let mut part = Part {
            lost,
            is_partial: self.is_partial || self.has_left_out || is_survey,
            ..Part::default()
        };
        for number in sources {
            let Source { path, row, is_final } = &self.journals[number];
            let Told { steps, failed, left } = Told::read(path);
            part.failed.extend(failed.into_iter().filter(|_| *is_final));
            part.written.extend(left.map(|left| left.written));
            // The first part tells of the shared steps.
            let is_told = plan.first_instance > 0 && self.shared.contains(&number);
            for mut step in steps {
                step.reason = step.reason.filter(|_| !is_told);
                let outcome = step.outcome(*row, self.began);
                if let Some(key) = outcome
                    .key
                    .filter(|key| outcome.status == Status::Ran || !part.steps.contains_key(key))
                {
                    part.steps.insert(key, outcome);
                }
            }
        }
        Arc::new(part)
    }
}

impl Site for Part {
    fn on_miss(&self, plan: &Plan, task: TaskId, key: Option<&Hash>) -> Result<Miss> {
        let entry = plan.graph[task].entry;
        let case = plan.owner(&plan.entries[entry]);
        let name = key.map_or_else(|| plan.label(entry), Hash::to_string);
        match self.failed.get(&name).or(self.lost.get(case).map(AsRef::as_ref)) {
            Some(error) => Err(error.clone()),
            None if self.is_partial => Ok(Miss::LeaveUndone),
            // An input's hash is noted only if its file was not brand new.
            None if key.is_none() => Ok(Miss::ComputeHere),
            None => {
                bail!("no task computed it: an input changed during the run, or the cache was trimmed"; "run again")
            }
        }
    }

    fn handed_over(&self, key: &Hash) -> Option<Outcome> {
        self.steps.get(key).cloned()
    }

    fn written(&self) -> &[String] {
        &self.written
    }

    fn computes_here(&self) -> bool {
        false
    }
}
