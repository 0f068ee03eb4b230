//! A whole run: executing a plan, and what is written about it.

mod account;
mod analysis;
mod build;
mod census;
mod conduct;
pub mod diagram;
mod differences;
mod evaluation;
mod figures;
mod html;
mod interval;
mod json_lines;
mod layers;
mod ledger;
mod paper;
mod record;
mod report;
mod twins;
mod upgrade;
mod usage;
mod verify;

pub use analysis::Analysis;
pub use build::Build;
pub use conduct::run;
pub use conduct::{Conducted, Executor, Sites, check_permission, run_with};
pub use differences::Differences;
pub use evaluation::COMPUTE_TIME;
pub use evaluation::{Evaluation, Fate, Score, Series, Tally};
pub use interval::Estimate;
pub use ledger::Totals;
pub use paper::verdict;
pub use record::{
    InputRecord, MetricRecord, OutputRecord, Record, RunStatus, Settings, StepRecord,
};
pub use verify::{Recorded, Verdict};
