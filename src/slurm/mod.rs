//! Running a study's cases as Slurm job arrays.
//!
//! Tasks only fill the shared cache and keep a journal. The submitter then makes an ordinary run
//! from the cache, so its outputs are those of a local run.

mod cluster;
mod commands;
mod dispatch;
mod elsewhere;
mod journal;
mod task;
mod work;

pub(crate) use cluster::Cluster;
pub(crate) use commands::PROGRAM;
pub(crate) use task::perform;
