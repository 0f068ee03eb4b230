//! How much memory a run may plan to use.

use std::fs::read_to_string;
use std::path::Path;

/// Used where the system does not say.
const ASSUMED: u64 = 8 << 30;

/// Four fifths of the machine's memory, or of the tightest limit on this process or a cgroup above it.
pub fn default_budget() -> u64 {
    let machine = crate::support::system::memory();
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let limits = cgroup_limit(&groups, Path::new("/sys/fs/cgroup"));
    machine.into_iter().chain(limits).chain(data_limit()).min().unwrap_or(ASSUMED) / 5 * 4
}

/// As `ulimit -d` and `prlimit --data` set it.
fn data_limit() -> Option<u64> {
    let limits = read_to_string("/proc/self/limits").ok()?;
    limits
        .lines()
        .find_map(|line| line.strip_prefix("Max data size"))?
        .split_whitespace()
        .next()?
        .parse()
        .ok()
}

fn cgroup_limit(groups: &str, root: &Path) -> Option<u64> {
    let limit_of = |line: &str| {
        let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
        let (mount, file) = match controllers {
            "" => (root.to_owned(), "memory.max"),
            "memory" => (root.join("memory"), "memory.limit_in_bytes"),
            _ => return None,
        };
        let limit =
            |group: &Path| read_to_string(mount.join(group).join(file)).ok()?.trim().parse().ok();
        Path::new(path.trim_start_matches('/')).ancestors().filter_map(limit).min()
    };
    groups.lines().filter_map(limit_of).min()
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_tightest_ancestor_sets_the_limit() {
        let root = tempfile::tempdir().unwrap();
        std::fs::create_dir_all(root.path().join("slurm/job/step")).unwrap();
        for (group, limit) in
            [("slurm", "9000\n"), ("slurm/job", "4000\n"), ("slurm/job/step", "max\n")]
        {
            std::fs::write(root.path().join(group).join("memory.max"), limit).unwrap();
        }
        assert_eq!(super::cgroup_limit("0::/slurm/job/step\n", root.path()), Some(4000));
        assert_eq!(super::cgroup_limit("0::/other\n", root.path()), None);
    }
}
