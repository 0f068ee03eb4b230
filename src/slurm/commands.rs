//! Slurm's programs. Arguments go to them one by one, and never through a shell.

use super::Cluster;
use std::collections::HashMap;
use std::path::Path;
use std::process::{Command, Stdio};
use voxbake_core::{Error, Result, bail};

/// What tasks start, if that is not this process's own executable.
pub(crate) static PROGRAM: std::sync::OnceLock<std::path::PathBuf> = std::sync::OnceLock::new();

/// The batch script, which holds no path and so needs no quoting.
pub(super) const SCRIPT: (&str, &str) =
    ("task.sh", "#!/bin/sh\nexec \"$@\" \"$SLURM_ARRAY_TASK_ID\"\n");

/// The states of squeue(1) from which a job that is never requeued does not return.
const FINAL: [&str; 10] = [
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "REVOKED",
    "TIMEOUT",
];

/// A submitted job array. Unless it is known to be over, dropping it cancels it.
pub(super) struct Array {
    pub id: String,
    cluster: Option<String>,
    pub is_over: bool,
}

pub(super) fn is_final(state: &str) -> bool {
    FINAL.contains(&state)
}

/// The most tasks that one array may hold.
pub(super) fn largest_array() -> Result<usize> {
    match array_limit(&output(slurm("scontrol").args(["show", "config"]))?) {
        0 => {
            bail!("this cluster has job arrays switched off (MaxArraySize is 0)"; "run voxbake inside one job of your own")
        }
        limit => Ok(limit),
    }
}

impl Array {
    /// Runs `voxbake task ORDER INDEX` for each index below `count`, in the order's folder.
    pub fn submit(order: &Path, count: usize, name: &str, cluster: &Cluster) -> Result<Self> {
        let folder = order.parent().expect("an order lies in a folder");
        let mut sbatch = slurm("sbatch");
        let options = [
            ("job-name", Some(format!("voxbake-{name}"))),
            ("partition", cluster.partition.clone()),
            ("account", cluster.account.clone()),
            ("time", cluster.time.clone()),
            ("mem", cluster.mem.map(|bytes| format!("{}M", bytes.div_ceil(1 << 20).max(1)))),
            ("cpus-per-task", cluster.cpus.map(|cpus| cpus.to_string())),
        ];
        sbatch.args(
            options
                .into_iter()
                .filter_map(|(option, value)| Some(format!("--{option}={}", value?))),
        );
        // Slurm reads a log's whole path as a pattern, which a backslash switches off.
        let Some(logs) = folder.to_str().filter(|path| !path.contains('\\')) else {
            bail!("Slurm cannot write logs under {}", folder.display(); "give a `--cache` whose path is UTF-8 and has no backslash");
        };
        // What follows the user's arguments overrides them.
        let cap = cluster.max_tasks.map(|most| format!("%{most}")).unwrap_or_default();
        sbatch.args(&cluster.sbatch_arg).args(["--parsable", "--no-requeue", "--ntasks=1"]);
        sbatch.arg(format!("--output={}/%A_%a.log", logs.replace('%', "%%")));
        sbatch
            .arg(format!("--array=0-{}{cap}", count - 1))
            .arg("--chdir")
            .arg(folder)
            .arg(folder.join(SCRIPT.0));
        sbatch.arg(PROGRAM.get().cloned().map_or_else(std::env::current_exe, Ok)?).arg("task");
        sbatch.args(cluster.cpus.map(|cpus| format!("--jobs={cpus}")));
        sbatch.args(cluster.mem.map(|bytes| format!("--memory={}", bytes / 5 * 4))).arg(order);
        let printed = output(&mut sbatch)?;
        let mut answers = printed.lines().rev().map(|line| {
            line.trim()
                .split_once(';')
                .map_or((line.trim(), None), |(id, cluster)| (id, Some(cluster)))
        });
        match answers.find(|(id, _)| id.parse::<u64>().is_ok()) {
            Some((id, cluster)) => Ok(Self {
                id: id.into(),
                cluster: cluster.map(|name| format!("--clusters={name}")),
                is_over: false,
            }),
            None => bail!("sbatch gave no job number: {printed:.200}"; "check `--sbatch-arg`"),
        }
    }

    /// By index. Slurm forgets a task some minutes after its end.
    pub fn states(&self) -> Result<HashMap<usize, String>> {
        let mut squeue = slurm("squeue");
        squeue
            .args([
                "--noheader",
                "--all",
                "--array",
                "--states=all",
                "--format=%K %T",
                "--jobs",
                &self.id,
            ])
            .args(&self.cluster);
        match output(&mut squeue) {
            Err(error) if error.message.contains("Invalid job id") => Ok(HashMap::new()),
            printed => Ok(states(&printed?)),
        }
    }

    pub fn log_name(&self, index: usize) -> String {
        format!("{}_{index}.log", self.id)
    }

    pub fn cancel(&mut self) -> Result<()> {
        self.is_over = true;
        let cancelled = output(slurm("scancel").arg("--quiet").args(&self.cluster).arg(&self.id));
        cancelled.map(drop).map_err(|error| error.hint(format!("run `scancel {}`", self.id)))
    }
}

impl Drop for Array {
    fn drop(&mut self) {
        if !self.is_over {
            let _ = self.cancel();
        }
    }
}

fn slurm(program: &str) -> Command {
    let mut command = Command::new(program);
    // These variables are filters, which could hide this run's jobs.
    let is_filter = |name: &std::ffi::OsString| {
        ["SQUEUE_", "SCANCEL_", "SBATCH_WAIT"]
            .iter()
            .any(|start| name.to_string_lossy().starts_with(start))
    };
    std::env::vars_os()
        .map(|(name, _)| name)
        .filter(is_filter)
        .for_each(|name| _ = command.env_remove(name));
    // Ctrl-C must not reach sbatch between submitting a job and printing its number.
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    command.stdin(Stdio::null());
    command
}

fn output(command: &mut Command) -> Result<String> {
    let program = command.get_program().display().to_string();
    let output = command.output().map_err(|error| {
        Error::from(error)
            .about(&program)
            .hint("`--executor slurm` needs Slurm's programs on the PATH")
    })?;
    if !output.status.success() {
        bail!("{program} failed: {}", String::from_utf8_lossy(&output.stderr).trim(); "check the Slurm options, and that `sinfo` answers");
    }
    Ok(String::from_utf8_lossy(&output.stdout).into())
}

/// Indices stay below MaxArraySize, and `max_array_tasks` may allow fewer.
fn array_limit(config: &str) -> usize {
    let number_after = |key: &str| {
        let rest = config.split_once(key)?.1.trim_start_matches([' ', '=']);
        rest[..rest.find(|c: char| !c.is_ascii_digit()).unwrap_or(rest.len())].parse().ok()
    };
    number_after("MaxArraySize")
        .unwrap_or(1001)
        .min(number_after("max_array_tasks").unwrap_or(usize::MAX))
}

/// Tasks that were cancelled before they started may share one line, as `3-7%2` or `1,4`.
fn states(printed: &str) -> HashMap<usize, String> {
    let mut states = HashMap::new();
    for (indices, state) in printed.lines().filter_map(|line| line.trim().split_once(' ')) {
        for run in indices.split('%').next().unwrap_or_default().split(',') {
            let (first, last) = run.split_once('-').unwrap_or((run, run));
            if let (Ok(first), Ok(last)) = (first.parse::<usize>(), last.parse()) {
                states.extend((first..=last).map(|index| (index, state.into())));
            }
        }
    }
    states
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_lower_of_two_limits_holds() {
        assert_eq!(super::array_limit("MaxArraySize            = 5001\nMaxJobCount = 9"), 5001);
        assert_eq!(
            super::array_limit(
                "MaxArraySize = 5001\nSchedulerParameters = defer,max_array_tasks=20,x"
            ),
            20
        );
    }

    #[test]
    fn a_line_may_stand_for_several_tasks() {
        let states = super::states("CLUSTER: a\n0 RUNNING\n2-3,5%2 CANCELLED\n");
        assert_eq!(
            (states.len(), &*states[&0], &*states[&3], &*states[&5]),
            (4, "RUNNING", "CANCELLED", "CANCELLED")
        );
    }
}
