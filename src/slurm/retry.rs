//! What becomes of a piece of work whose task died.

use super::Cluster;
use super::array::Attempt;
use std::path::Path;
use voxbake_core::{Error, Result};
use voxbake_engine::support::words::count;

/// The state of a task that is over, but whose files never showed.
pub(super) const UNSEEN: &str = "UNSEEN";
pub(super) const OUT_OF_MEMORY: &str = "OUT_OF_MEMORY";
const LOG_LINES: usize = 12;

/// The next attempt and a line on it, or else why there is none.
pub(super) fn after_death(
    Attempt { piece, tried, raised, .. }: &Attempt,
    state: &str,
    cluster: &Cluster,
    log: &Path,
) -> Result<(Attempt, String)> {
    let next = match state {
        "CANCELLED" | "DEADLINE" => None,
        "TIMEOUT" | OUT_OF_MEMORY => raised
            .as_ref()
            .unwrap_or(cluster)
            .raised(state)
            .map(|(own, flag)| (Some(own), format!(" with {flag}"))),
        _ => Some((raised.clone(), String::new())),
    };
    let ending = if state == UNSEEN {
        "ended, but its results did not show here".into()
    } else {
        format!("ended as {state}")
    };
    let Some((raised, how)) = next.filter(|_| *tried < cluster.retries.unwrap_or(2)) else {
        return Err(loss(state, &format!("{ending} (tried {})", count(tried + 1, "time")), log));
    };
    let news = format!("{}: the task {ending}, and is tried again{how}", piece.label());
    Ok((Attempt { tried: tried + 1, raised, ..Attempt::first(piece.clone()) }, news))
}

fn loss(state: &str, ending: &str, log: &Path) -> Error {
    let text = String::from_utf8_lossy(&std::fs::read(log).unwrap_or_default()).into_owned();
    let lines: Vec<&str> = text.lines().collect();
    let tail: String = lines[lines.len().saturating_sub(LOG_LINES)..]
        .iter()
        .map(|line| format!("\n  | {line:.300}"))
        .collect();
    let hint = match state {
        "TIMEOUT" => "raise `--time`, or lower `--cases-per-task`",
        OUT_OF_MEMORY => "raise `--mem`",
        "CANCELLED" => "a cancelled task is not tried again; run again to resume",
        UNSEEN => {
            "check that the compute nodes share the cache and the output folder, or raise `--file-lag`"
        }
        _ if !log.exists() => {
            "there is no log: check that the compute nodes share the cache folder"
        }
        _ => "run again to resume; if it was killed for its size, raise `--mem`",
    };
    Error::new(format!("its Slurm task {ending}; the log is {}{tail}", log.display())).hint(hint)
}
