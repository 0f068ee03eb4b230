//! Running a study's cases as Slurm job arrays, one for each stage.
//!
//! Tasks fill the shared cache, write their cases' outputs, and keep a journal. The submitter then
//! goes through an ordinary run in which it computes nothing, and so writes the record of a local one.

mod array;
mod cluster;
mod commands;
mod dispatch;
mod elsewhere;
mod executor;
mod folder;
mod journal;
mod piece;
mod retry;
mod submit;
mod task;
mod work;

pub(crate) use cluster::Cluster;
pub(crate) use folder::PROGRAM;
pub(crate) use task::perform;
