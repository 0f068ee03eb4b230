//! The texts of the scripts that ran, which a record keeps since their files are edited.

use crate::plan::Plan;
use crate::run::Outcome;
use sha2::Digest;
use std::collections::{BTreeMap, HashSet};
use std::io::Read;
use std::path::Path;

const MOST_BYTES: u64 = 1 << 20;
/// The hex digits of a hash by which programs know a file.
pub(super) const DIGITS: usize = 16;

/// By the start of their hash.
pub(super) type Scripts = BTreeMap<String, String>;

/// Other files that a program reads may hold patients' data or keys, so their text is not kept.
pub(super) fn add(scripts: &mut Scripts, plan: &Plan, outcomes: &[Outcome]) {
    let mut seen = HashSet::new();
    let mut keep = |path: &Path, hash: &str, is_script: bool| {
        let hash = hash
            .get(..DIGITS)
            .filter(|hash| !scripts.contains_key(*hash) && seen.insert(hash.to_string()))?;
        path.metadata().ok().filter(|file| file.is_file() && file.len() <= MOST_BYTES)?;
        let text = std::fs::read_to_string(path).ok()?;
        let is_script =
            is_script || text.starts_with("#!") || path.extension().is_some_and(|own| own == "py");
        (is_script && has_digest(text.as_bytes(), hash)).then(|| scripts.insert(hash.into(), text))
    };
    for (task, outcome) in plan.graph.node_weights().zip(outcomes) {
        let Some(program) = task.job.step().and_then(|step| step.operation.program()) else {
            continue;
        };
        for (fact, digest) in &outcome.traces.used {
            program.file_of(fact).and_then(|path| keep(&path, digest, false));
        }
        for (_, slot) in task.inputs.iter().filter(|(port, _)| port.starts_with("scripts.")) {
            outcomes[slot.task.index()]
                .files
                .iter()
                .for_each(|file| _ = keep(&file.path, &file.hash, true));
        }
    }
}

/// Python notes a file by SHA-256, and voxbake by BLAKE3.
pub(super) fn has_digest(mut content: impl Read, digest: &str) -> bool {
    let (mut own, mut pythons, mut block) =
        (blake3::Hasher::new(), sha2::Sha256::new(), vec![0; 1 << 16]);
    while let Ok(length @ 1..) = content.read(&mut block) {
        own.update(&block[..length]);
        pythons.update(&block[..length]);
    }
    own.finalize().to_hex().starts_with(digest)
        || format!("{:x}", pythons.finalize()).starts_with(digest)
}
