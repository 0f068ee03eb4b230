//! A run on Slurm from start to end: what is left to do, having it done, and tidying up.

use super::array::{self, Array};
use super::dispatch::{Dispatcher, Tally};
use super::elsewhere::Elsewhere;
use super::folder::{self, RunFolder};
use super::piece::Piece;
use super::submit::{Window, patiently};
use super::task::Orders;
use super::work::{self, Work};
use super::{Cluster, commands, journal};
use std::collections::HashSet;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;
use voxbake_cache::Store;
use voxbake_core::{Error, Result};
use voxbake_engine::plan::Plan;
use voxbake_engine::run::{Observer, Options, OutFolder, Site};
use voxbake_engine::study::{Executor, Sites};
use voxbake_engine::support::words::count;

struct Gathered {
    elsewhere: Elsewhere,
    /// The run folders in which no task is left.
    over: Vec<PathBuf>,
    out: Option<Arc<OutFolder>>,
}

impl Sites for Gathered {
    fn of(&self, part: &Plan) -> Arc<dyn Site> {
        self.elsewhere.site(part, false)
    }

    fn finish(&self) {
        self.out.iter().for_each(|out| _ = out.invite(None));
        let keeps_logs = |run: &PathBuf| {
            self.elsewhere.has_trouble() && folder::within(run).iter().any(|own| own.is_dir())
        };
        self.over.iter().for_each(|run| folder::close(run, keeps_logs(run)));
    }
}

/// `options` must have a cache.
impl Executor for Cluster {
    fn start(
        &self,
        plan: &Arc<Plan>,
        options: &Options,
        out: Option<&Arc<OutFolder>>,
        observer: &mut dyn Observer,
    ) -> Result<Box<dyn Sites>> {
        let cluster = &Self {
            mem: self.mem.or(options.memory),
            cpus: self.cpus.or(options.threads.and_then(NonZeroUsize::new)),
            ..self.clone()
        };
        let cache = options.cache.as_deref().expect("the command line requires a cache");
        let (store, mut elsewhere) = (Store::new(cache), Elsewhere::new(journal::now()));
        let place = out.map(|out| out.canonical.clone()).unwrap_or_default();
        let (orders, mut over) = (
            Orders::new(plan, (options, cluster), cache, &place)?,
            folder::abandoned(cache, &place),
        );
        out.map_or(Ok(()), |out| out.invite(Some(&orders.password())))?;
        let taken =
            array::take_up(&over, (&orders, cluster, options), &store, &mut elsewhere, observer)?;
        let stages = stages(work::left(plan, options, out, &elsewhere)?, taken, cluster, observer);
        let total: usize = stages
            .iter()
            .map(|(arrays, pieces)| {
                pieces.len() + arrays.iter().map(|own| own.open.len()).sum::<usize>()
            })
            .sum();
        if options.dry_run || total == 0 {
            observer.note(&if total == 0 {
                "all is cached: nothing to submit".into()
            } else {
                format!("would submit {}", count(total, "task"))
            });
            return Ok(if options.dry_run {
                Box::new(voxbake_engine::run::Here)
            } else {
                Box::new(Gathered { elsewhere, over, out: out.cloned() })
            });
        }
        let run = RunFolder::create(cache, &place)?;
        over.push(run.path.clone());
        let first = stages
            .iter()
            .flat_map(|(arrays, pieces)| {
                pieces
                    .iter()
                    .chain(arrays.iter().flat_map(|own| own.open.values().map(|own| &own.piece)))
            })
            .next()
            .cloned();
        let has_taken_up = stages.iter().any(|(arrays, _)| !arrays.is_empty());
        let largest =
            patiently(options, observer, || commands::largest_array(cluster)).and_then(|largest| {
                match largest {
                    0 => Err(Error::new(
                        "this cluster has job arrays switched off (MaxArraySize is 0)",
                    )
                    .hint("run voxbake inside one job of your own")),
                    _ => Ok(largest),
                }
            });
        let has_started = has_taken_up || largest.is_ok();
        let dispatched = largest.and_then(|largest| {
            let (window, tally, name) =
                (Window::new(cluster, largest), Tally::of(total), &*plan.name);
            let mut dispatcher = Dispatcher {
                name,
                options,
                cluster,
                orders: &orders,
                store: &store,
                folder: &run,
                observer,
                elsewhere: &mut elsewhere,
                window,
                tally,
            };
            stages
                .into_iter()
                .try_for_each(|(arrays, pieces)| dispatcher.drain(arrays, pieces.into_iter()))
        });
        // The run is still recorded, and the next one takes up what is under way.
        if let Err(error) = dispatched {
            observer.note(&format!("giving up on Slurm: {error}"));
            first.iter().for_each(|piece| elsewhere.lose(piece, error.clone()));
            elsewhere.is_partial = true;
            over.retain(|_| !has_started);
        }
        Ok(Box::new(Gathered { elsewhere, over, out: out.cloned() }))
    }
}

/// First the steps that all cases share, and then the cases: for each, the arrays that are taken up
/// and the pieces to submit.
fn stages(
    mut work: Work,
    taken: Vec<Array>,
    cluster: &Cluster,
    observer: &mut dyn Observer,
) -> [(Vec<Array>, Vec<Piece>); 2] {
    for array in &taken {
        observer.note(&format!(
            "took up job {}: {}",
            array.id.number,
            count(array.open.len(), "task")
        ));
    }
    let (shared, own): (Vec<_>, Vec<_>) = taken
        .into_iter()
        .partition(|array| array.open.values().any(|own| !own.piece.shared.is_empty()));
    let under_way: HashSet<&str> = own
        .iter()
        .flat_map(|array| array.open.values())
        .flat_map(|own| own.piece.names())
        .collect();
    work.cases.retain(|case| !under_way.contains(&**case));
    let pieces =
        work.cases.chunks(cluster.cases_per_task.map_or(1, usize::from)).map(Piece::of).collect();
    let first = work.shared.filter(|_| shared.is_empty() && own.is_empty());
    [(shared, first.into_iter().collect()), (own, pieces)]
}
