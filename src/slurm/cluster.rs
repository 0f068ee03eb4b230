//! The options of `--executor slurm`.

use std::num::NonZeroUsize;

const GROWTH: u64 = 2;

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
    /// The most tasks that are queued or running at once [default: 1000, or what Slurm takes]
    #[arg(long, value_name = "N")]
    pub max_tasks: Option<NonZeroUsize>,
    /// How often a task that dies is tried again, with twice the --time or --mem if it ran out of that [default: 2]
    #[arg(long, value_name = "N")]
    pub retries: Option<usize>,
    /// How many seconds a task's files may take to show on this host [default: 90]
    #[arg(long, value_name = "SECONDS")]
    pub file_lag: Option<u32>,
    /// One more argument for sbatch, such as --qos=long; repeat for more
    #[arg(long, value_name = "ARGUMENT", allow_hyphen_values = true)]
    pub sbatch_arg: Vec<String>,
}

impl Cluster {
    /// The clusters that sbatch is told to choose from. `None` is the local one.
    pub(super) fn clusters(&self) -> Vec<Option<String>> {
        let mut words = self.sbatch_arg.iter();
        let mut named =
            ["SBATCH_CLUSTERS", "SLURM_CLUSTERS"].iter().find_map(|name| std::env::var(name).ok());
        while let Some(word) = words.next() {
            match ["--clusters", "--cluster", "-M"].iter().find_map(|flag| word.strip_prefix(flag))
            {
                Some("") => named = words.next().cloned(),
                Some(rest) if word.starts_with("-M") || rest.starts_with('=') => {
                    named = Some(rest.trim_start_matches(['=', ' ']).into())
                }
                _ => {}
            }
        }
        named.map_or(vec![None], |names| names.split(',').map(|name| Some(name.into())).collect())
    }

    /// With twice what a task in this state ran out of, and the flag for that. `None` if its amount is not known here.
    pub(super) fn raised(&self, state: &str) -> Option<(Self, String)> {
        let is_overridden = |flags: &[&str]| {
            self.sbatch_arg.iter().any(|word| flags.iter().any(|flag| word.starts_with(flag)))
        };
        let mut raised = self.clone();
        let flag = if state == "TIMEOUT" {
            let minutes =
                minutes(self.time.as_deref().filter(|_| !is_overridden(&["--time=", "-t"]))?)?;
            format!("--time {}", raised.time.insert((minutes * GROWTH).to_string()))
        } else {
            let bytes = self
                .mem
                .filter(|_| !is_overridden(&["--mem=", "--mem-per"]))?
                .saturating_mul(GROWTH);
            format!("--mem {}M", raised.mem.insert(bytes).div_ceil(1 << 20))
        };
        Some((raised, flag))
    }

    pub fn is_given(&self) -> bool {
        let texts = [&self.partition, &self.account, &self.time];
        let counts = [self.cpus, self.cases_per_task, self.max_tasks];
        texts.iter().any(|text| text.is_some())
            || counts.iter().any(Option::is_some)
            || self.mem.is_some()
            || self.file_lag.is_some()
            || self.retries.is_some()
            || !self.sbatch_arg.is_empty()
    }
}

/// Of a time as sbatch(1) takes it, rounded up as Slurm does.
fn minutes(time: &str) -> Option<u64> {
    let (days, clock) =
        time.split_once('-').map_or((None, time), |(days, clock)| (Some(days), clock));
    let parts: Vec<u32> = days
        .into_iter()
        .chain(clock.split(':'))
        .map(|part| part.parse().ok())
        .collect::<Option<_>>()?;
    let first = if days.is_some() {
        0
    } else if parts.len() == 3 {
        1
    } else {
        2
    };
    let seconds: u64 = parts
        .iter()
        .zip(&[86_400, 3600, 60, 1][first..])
        .map(|(&part, unit)| u64::from(part) * unit)
        .sum();
    Some(seconds.div_ceil(60)).filter(|&minutes| minutes > 0)
}

#[test]
fn every_form_of_a_time_is_read() {
    let times = ["30", "1:30", "2:00:00", "1-12", "1-0:05", "0-0:0:1", "UNLIMITED", "0"];
    assert_eq!(
        times.map(minutes),
        [Some(30), Some(2), Some(120), Some(2160), Some(1445), Some(1), None, None]
    );
}
