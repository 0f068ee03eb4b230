//! A whole run: executing a plan, and what is written about it.

mod account;
mod analysis;
mod build;
mod census;
mod conduct;
pub mod diagram;
mod environment;
mod evaluation;
mod figures;
mod html;
mod interval;
mod json_lines;
mod layers;
mod ledger;
mod pack;
mod paper;
mod proof;
mod record;
mod report;
mod scripts;
mod twins;

mod usage;

pub use analysis::Analysis;
pub use build::Build;
pub use conduct::run;
pub use conduct::{Conducted, Executor, Sites, check_permission, run_with};
pub use environment::Environment;
pub use evaluation::COMPUTE_TIME;
pub use evaluation::{Evaluation, Fate, Score, Series, Tally};
pub use interval::Estimate;
pub use ledger::Totals;
pub use pack::{Packed, Packing, is_zip, pack, unpack};
pub use paper::verdict;
pub use proof::{Comparison, Differences, Finder, Parts, Proof, Recorded, Verdict};
pub use record::{
    InputRecord, MetricRecord, OutputRecord, Record, RunStatus, Settings, StepRecord,
};
