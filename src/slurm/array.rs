//! A submitted job array, and those that a killed submitter left behind.

use super::commands::{self, JobId};
use super::elsewhere::Elsewhere;
use super::journal::{self, Told};
use super::piece::Piece;
use super::submit::{id_file, patiently};
use super::task::{Order, Orders};
use super::{Cluster, folder};
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Instant;
use voxbake_cache::Store;
use voxbake_core::Result;
use voxbake_engine::run::{Observer, Options};

pub(super) struct Array {
    pub id: JobId,
    /// Holds its order, and its tasks' journals and logs.
    pub folder: PathBuf,
    /// By index, the tasks that are not done with.
    pub open: BTreeMap<usize, Attempt>,
}

/// A piece of work on its way through Slurm.
pub(super) struct Attempt {
    pub piece: Piece,
    /// How often it was tried before.
    pub tried: usize,
    /// The options, if its limits were raised.
    pub raised: Option<Cluster>,
    /// Since when it has been over without all its files showing.
    pub unseen_since: Option<Instant>,
}

impl Attempt {
    pub fn first(piece: Piece) -> Self {
        Self { piece, tried: 0, raised: None, unseen_since: None }
    }
}

/// The tasks in these runs' folders that are still under way. What the others did goes to `known`.
/// Arrays of a study that has changed since are cancelled, as they write to the same outputs.
pub(super) fn take_up(
    runs: &[PathBuf],
    (orders, cluster, options): (&Orders, &Cluster, &Options),
    store: &Store,
    known: &mut Elsewhere,
    observer: &mut dyn Observer,
) -> Result<Vec<Array>> {
    let (mut arrays, mut outdated) = (Vec::new(), Vec::new());
    for folder in runs.iter().flat_map(|run| folder::within(run)).filter(|path| path.is_dir()) {
        let id = match std::fs::read_to_string(id_file(&folder))
            .ok()
            .as_deref()
            .and_then(JobId::parse)
        {
            None => patiently(options, observer, || commands::find(&folder, cluster))?,
            id => id,
        };
        let Some(order) =
            Order::read(&Order::path(&folder)).ok().filter(|order| orders.would_give(order))
        else {
            outdated.extend(id);
            continue;
        };
        let mut open = BTreeMap::new();
        for (index, (piece, _)) in order.pieces.into_iter().enumerate() {
            let path = journal::path(&folder, index);
            match Told::read(&path) {
                told if told.is_visible(store) => known.add(&piece, path, &told, false),
                _ => drop(open.insert(index, Attempt::first(piece))),
            }
        }
        arrays.extend(id.filter(|_| !open.is_empty()).map(|id| Array { id, folder, open }));
    }
    let states = patiently(options, observer, || {
        commands::states(arrays.iter().map(|array| &array.id).chain(&outdated))
    })?;
    outdated.retain(|id| {
        states.iter().any(|((own, _), (state, _))| own == id && !commands::is_final(state))
    });
    patiently(options, observer, || commands::cancel(outdated.iter()))?;
    outdated.iter().for_each(|id| {
        observer.note(&format!(
            "cancelled job {}, which an earlier run left, since the study or its Slurm options have changed",
            id.number
        ))
    });
    for Array { id, open, .. } in &mut arrays {
        open.retain(|&index, _| {
            states.get(&(id.clone(), index)).is_some_and(|(state, _)| !commands::is_final(state))
        });
    }
    arrays.retain(|array| !array.open.is_empty());
    Ok(arrays)
}
