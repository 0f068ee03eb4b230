//! Slurm's programs. Arguments go to them one by one, and never through a shell.

use super::Cluster;
use std::collections::{BTreeMap, HashMap};
use std::io::{BufRead, BufReader, Read, Seek};
use std::path::Path;
use std::process::{Command, Stdio};
use voxbake_core::{Error, Result, bail};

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

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct JobId {
    pub number: String,
    pub cluster: Option<String>,
}

/// By job and index: a task's state, and the reason for it.
pub(super) type States = HashMap<(JobId, usize), (String, String)>;

pub(super) fn is_final(state: &str) -> bool {
    FINAL.contains(&state)
}

/// The most tasks that one array may hold.
pub(super) fn largest_array(cluster: &Cluster) -> Result<usize> {
    let limit = |name: Option<String>| {
        Ok(array_limit(&output(slurm("scontrol", &name).args(["show", "config"]))?))
    };
    let names = cluster.clusters().into_iter().map(|name| name.filter(|name| name != "all"));
    Ok(names.map(limit).collect::<Result<Vec<_>>>()?.into_iter().min().unwrap_or(0))
}

/// Runs `script`, with the words of `task` and its index, for each index below `count`. The logs go to `folder`.
pub(super) fn sbatch(
    folder: &Path,
    script: &Path,
    task: &[std::ffi::OsString],
    (count, name): (usize, &str),
    cluster: &Cluster,
) -> Result<JobId> {
    let mut sbatch = slurm("sbatch", &None);
    let options = [
        ("job-name", Some(format!("voxbake-{name}"))),
        ("partition", cluster.partition.clone()),
        ("account", cluster.account.clone()),
        ("time", cluster.time.clone()),
        ("mem", cluster.mem.map(|bytes| format!("{}M", bytes.div_ceil(1 << 20).max(1)))),
        ("cpus-per-task", cluster.cpus.map(|cpus| cpus.to_string())),
    ];
    sbatch.args(
        options.into_iter().filter_map(|(option, value)| Some(format!("--{option}={}", value?))),
    );
    // What follows the user's arguments overrides them, and the SBATCH_ variables.
    let cap = cluster.max_tasks.map(|most| format!("%{most}")).unwrap_or_default();
    let log = format!("{}/%a.log", folder.display().to_string().replace('%', "%%"));
    sbatch.args(&cluster.sbatch_arg).args(["--parsable", "--no-requeue", "--ntasks=1"]);
    sbatch.args([
        format!("--output={log}"),
        format!("--error={log}"),
        format!("--array=0-{}{cap}", count - 1),
    ]);
    let printed = output(sbatch.arg("--chdir").arg(folder).arg(script).args(task))?;
    match printed.lines().rev().find_map(JobId::parse) {
        Some(id) => Ok(id),
        None => bail!("sbatch gave no job number: {printed:.200}"; "check `--sbatch-arg`"),
    }
}

impl JobId {
    /// As `sbatch --parsable` prints it.
    pub fn parse(line: &str) -> Option<Self> {
        let (number, cluster) = line
            .trim()
            .split_once(';')
            .map_or((line.trim(), None), |(id, cluster)| (id, Some(cluster.into())));
        number.parse::<u64>().is_ok().then(|| Self { number: number.into(), cluster })
    }

    pub fn spelled(&self) -> String {
        self.cluster
            .iter()
            .fold(self.number.clone(), |number, cluster| format!("{number};{cluster}"))
    }
}

/// The user's array that works in `folder`, if Slurm has one.
pub(super) fn find(folder: &Path, cluster: &Cluster) -> Result<Option<JobId>> {
    let ending = format!(" {}", folder.display());
    for name in cluster.clusters() {
        let printed = output(slurm("squeue", &name).args([
            "--noheader",
            "--all",
            "--me",
            "--states=all",
            "--format=%F %Z",
        ]))?;
        if let Some(id) = printed.lines().find_map(|line| JobId::parse(line.strip_suffix(&ending)?))
        {
            return Ok(Some(JobId { cluster: name, ..id }));
        }
    }
    Ok(None)
}

/// In one call for each cluster. Slurm forgets a task MinJobAge after its end.
pub(super) fn states<'a>(jobs: impl Iterator<Item = &'a JobId>) -> Result<States> {
    let mut states = States::new();
    for (cluster, numbers) in by_cluster(jobs) {
        let mut squeue = slurm("squeue", cluster);
        squeue.args([
            "--noheader",
            "--all",
            "--array",
            "--states=all",
            "--format=%F_%K|%T|%r",
            "--jobs",
            &numbers.join(","),
        ]);
        match output(&mut squeue) {
            Err(error) if error.message.contains("Invalid job id") => {}
            printed => add_states(&printed?, cluster, &mut states),
        }
    }
    Ok(states)
}

/// What the accounts know of them, on a cluster that keeps any.
pub(super) fn past_states<'a>(jobs: impl Iterator<Item = &'a JobId>) -> States {
    let mut states = States::new();
    for (cluster, numbers) in by_cluster(jobs) {
        let mut sacct = slurm("sacct", cluster);
        sacct.args([
            "--noheader",
            "--parsable2",
            "--allocations",
            "--format=JobID,State",
            "--jobs",
            &numbers.join(","),
        ]);
        add_states(&output(&mut sacct).unwrap_or_default(), cluster, &mut states);
    }
    states
}

pub(super) fn cancel<'a>(jobs: impl Iterator<Item = &'a JobId>) -> Result<()> {
    for (cluster, numbers) in by_cluster(jobs) {
        let cancelled = output(slurm("scancel", cluster).arg("--quiet").args(&numbers));
        cancelled.map_err(|error| error.hint(format!("run `scancel {}`", numbers.join(" "))))?;
    }
    Ok(())
}

fn by_cluster<'a>(
    jobs: impl Iterator<Item = &'a JobId>,
) -> BTreeMap<&'a Option<String>, Vec<&'a str>> {
    let mut numbers = BTreeMap::<_, Vec<_>>::new();
    jobs.for_each(|job| numbers.entry(&job.cluster).or_default().push(&*job.number));
    numbers
}

fn slurm(program: &str, cluster: &Option<String>) -> Command {
    let mut command = Command::new(program);
    // These variables could hide this run's jobs, or change how they are listed.
    let is_filter = |name: &std::ffi::OsString| {
        ["SQUEUE_", "SCANCEL_", "SACCT_", "SBATCH_WAIT", "SLURM_BITSTR_LEN"]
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
    command.stdin(Stdio::null()).args(cluster.iter().map(|name| format!("--clusters={name}")));
    command
}

fn output(command: &mut Command) -> Result<String> {
    let program = command.get_program().display().to_string();
    let mut printed = tempfile::tempfile()?;
    let mut child =
        command.stdout(printed.try_clone()?).stderr(Stdio::piped()).spawn().map_err(|error| {
            Error::from(error)
                .about(&program)
                .hint("`--executor slurm` needs Slurm's programs on the PATH")
        })?;
    let mut said = Vec::new();
    for line in BufReader::new(child.stderr.take().expect("it is piped")).split(b'\n') {
        said.push(String::from_utf8_lossy(&line?).into_owned());
        // At a full queue sbatch would go on trying for minutes, deaf to Ctrl-C.
        if said.last().is_some_and(|line| line.contains("sleeping and retrying")) {
            child.kill()?;
            break;
        }
    }
    if !child.wait()?.success() {
        bail!("{program} failed: {}", said.join("\n").trim(); "check the Slurm options, and that `sinfo` answers");
    }
    let mut bytes = Vec::new();
    printed.rewind().and_then(|()| printed.read_to_end(&mut bytes))?;
    Ok(String::from_utf8_lossy(&bytes).into())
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

/// Tasks that never started may share one line, as `9_3-7%2` or `9_[1,4]`. sacct adds who cancelled one.
fn add_states(printed: &str, cluster: &Option<String>, states: &mut States) {
    for mut fields in printed.lines().map(|line| line.trim().split('|')) {
        let (Some((number, indices)), Some(state)) =
            (fields.next().and_then(|id| id.split_once('_')), fields.next())
        else {
            continue;
        };
        let job = JobId { number: number.into(), cluster: cluster.clone() };
        let state = (
            state.split(' ').next().unwrap_or_default().to_owned(),
            fields.next().unwrap_or_default().to_owned(),
        );
        for run in indices.trim_matches(['[', ']']).split('%').next().unwrap_or_default().split(',')
        {
            let (first, last) = run.split_once('-').unwrap_or((run, run));
            if let (Ok(first), Ok(last)) = (first.parse::<usize>(), last.parse()) {
                states.extend((first..=last).map(|index| ((job.clone(), index), state.clone())));
            }
        }
    }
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
        let (mut states, job) = (super::States::new(), super::JobId::parse("9").unwrap());
        super::add_states(
            "CLUSTER: a\n9_0|PENDING|Priority\n9_[2-3,5%2]|CANCELLED by 7\n",
            &None,
            &mut states,
        );
        assert_eq!(
            (states.len(), &*states[&(job.clone(), 0)].1, &*states[&(job, 5)].0),
            (4, "Priority", "CANCELLED")
        );
    }
}
