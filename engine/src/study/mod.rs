//! A whole run: executing a plan, and what is written about it.

mod build;
mod conduct;
pub mod diagram;
mod differences;
mod evaluation;
mod html;
mod interval;
mod json_lines;
mod layers;
mod record;
mod report;
mod twins;
mod upgrade;
mod verify;

pub use build::Build;
pub use conduct::run;
pub use conduct::{Executor, check_permission, run_with};
pub use differences::Differences;
pub use evaluation::COMPUTE_TIME;
pub use evaluation::{Evaluation, Fate, Score, Series, Tally};
pub use interval::Estimate;
pub use record::{
    InputRecord, MetricRecord, OutputRecord, Record, RunStatus, Settings, StepRecord,
};
pub use verify::{Recorded, Verdict};
