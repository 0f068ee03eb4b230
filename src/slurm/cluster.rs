//! The options of `--executor slurm`.

use std::num::NonZeroUsize;

/// What to ask of Slurm. Where nothing is given, the cluster's defaults hold.
#[derive(Debug, Clone, PartialEq, clap::Args)]
#[command(next_help_heading = "With --executor slurm")]
pub(crate) struct Cluster {
    /// The partition to run in
    #[arg(long, value_name = "NAME")]
    pub partition: Option<String>,
    /// The account to charge
    #[arg(long, value_name = "NAME")]
    pub account: Option<String>,
    /// Each task's time limit, as sbatch takes it: 30, 2:00:00 or 1-12
    #[arg(long, value_name = "TIME")]
    pub time: Option<String>,
    /// Each task's memory [default: that of --memory]
    #[arg(long, value_name = "SIZE", value_parser = voxbake_engine::support::words::parse_size)]
    pub mem: Option<u64>,
    /// Each task's CPUs [default: that of --jobs]
    #[arg(long, visible_alias = "cpus-per-task", value_name = "N")]
    pub cpus: Option<NonZeroUsize>,
    /// Cases in one task [default: 1]
    #[arg(long, value_name = "N")]
    pub cases_per_task: Option<NonZeroUsize>,
    /// The most tasks that run at once
    #[arg(long, value_name = "N")]
    pub max_tasks: Option<NonZeroUsize>,
    /// How often a task that is killed, times out or is pre-empted is tried again [default: 2]
    #[arg(long, value_name = "N")]
    pub retries: Option<usize>,
    /// One more argument for sbatch, such as --qos=long; repeat for more
    #[arg(long, value_name = "ARGUMENT", allow_hyphen_values = true)]
    pub sbatch_arg: Vec<String>,
}

impl Cluster {
    pub fn is_given(&self) -> bool {
        let texts = [&self.partition, &self.account, &self.time];
        let counts = [self.cpus, self.cases_per_task, self.max_tasks];
        texts.iter().any(|text| text.is_some())
            || counts.iter().any(Option::is_some)
            || self.mem.is_some()
            || self.retries.is_some()
            || !self.sbatch_arg.is_empty()
    }
}
