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
use std::collections::{BTreeMap, HashSet};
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
        for array in &taken {
            observer.note(&format!(
                "took up job {}: {}",
                array.id.number,
                count(array.open.len(), "task")
            ));
        }
        let turns = turns(work::left(plan, options, out, &elsewhere)?, taken, cluster);
        let total: usize = turns
            .values()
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
        let first = turns
            .values()
            .flat_map(|(arrays, pieces)| {
                pieces
                    .iter()
                    .chain(arrays.iter().flat_map(|own| own.open.values().map(|own| &own.piece)))
            })
            .next()
            .cloned();
        let has_taken_up = turns.values().any(|(arrays, _)| !arrays.is_empty());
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
                keeps_going: options.keep_going || plan.skips_failed(),
            };
            for (number, (turn, (arrays, mut pieces))) in turns.into_iter().enumerate() {
                // A stage's results decide which of the next one's steps are cached, or cannot run.
                if number > 0 && plan.has_cohort() && !dispatcher.elsewhere.is_partial {
                    let left = work::left(plan, options, out, dispatcher.elsewhere)?;
                    let (planned, open) = (pieces.len(), under_way(&arrays));
                    pieces = self::pieces(left, &open, cluster)
                        .filter(|piece| piece.turn() == turn)
                        .collect();
                    dispatcher.tally.revise(planned, pieces.len());
                }
                dispatcher.drain(arrays, pieces.into_iter())?;
            }
            Ok(())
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

/// For each turn, the arrays that are taken up and the pieces to submit.
fn turns(
    mut work: Work,
    taken: Vec<Array>,
    cluster: &Cluster,
) -> BTreeMap<usize, (Vec<Array>, Vec<Piece>)> {
    let mut turns = BTreeMap::<usize, (Vec<Array>, Vec<Piece>)>::new();
    work.shared = work.shared.filter(|_| taken.is_empty());
    for piece in pieces(work, &under_way(&taken), cluster) {
        turns.entry(piece.turn()).or_default().1.push(piece);
    }
    for array in taken {
        let turn = array.open.values().map(|own| own.piece.turn()).min().unwrap_or(0);
        turns.entry(turn).or_default().0.push(array);
    }
    turns
}

/// Each case with its stage.
fn under_way(arrays: &[Array]) -> HashSet<(Option<usize>, String)> {
    let pieces = arrays.iter().flat_map(|array| array.open.values()).map(|own| &own.piece);
    let own = pieces.filter(|piece| piece.shared.is_empty());
    own.flat_map(|piece| piece.names().map(|name| (piece.stage, name.into()))).collect()
}

fn pieces(
    work: Work,
    under_way: &HashSet<(Option<usize>, String)>,
    cluster: &Cluster,
) -> impl Iterator<Item = Piece> {
    let is_free = |stage: Option<usize>, name: &str| !under_way.contains(&(stage, name.into()));
    let of_stage = move |(stage, mut cases): (_, Vec<String>)| {
        cases.retain(|case| is_free(stage, case));
        let chunks = cases.chunks(cluster.cases_per_task.map_or(1, usize::from));
        chunks.map(|cases| Piece::of(cases, stage)).collect::<Vec<_>>()
    };
    let gathers = work
        .gathers
        .into_iter()
        .filter(move |piece| piece.names().all(|name| is_free(piece.stage, name)));
    work.shared.into_iter().chain(gathers).chain(work.cases.into_iter().flat_map(of_stage))
}
