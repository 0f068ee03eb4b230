//! Fingerprints the whole program, and notes the commit that it is built from.

use std::path::Path;
use std::process::Command;

fn main() -> std::io::Result<()> {
    if let Some((commit, is_modified)) = packaged_commit().or_else(checked_out_commit) {
        println!("cargo::rustc-env=VOXBAKE_COMMIT={commit}");
        println!("cargo::rustc-env=VOXBAKE_MODIFIED={is_modified}");
    }
    voxbake_fingerprint::emit()
}

fn packaged_commit() -> Option<(String, bool)> {
    let json = std::fs::read_to_string(".cargo_vcs_info.json").ok()?;
    let commit = json.split_once("\"sha1\"")?.1.split('"').nth(1)?;
    Some((commit.into(), json.contains("\"dirty\": true")))
}

fn checked_out_commit() -> Option<(String, bool)> {
    // A copy of the source inside some other repository must not take that one's commit.
    if !Path::new(".git").exists() {
        return None;
    }
    let branch = git(&["symbolic-ref", "--quiet", "HEAD"]);
    for name in ["HEAD", "logs/HEAD"].into_iter().chain(branch.as_deref()) {
        let path = git(&["rev-parse", "--git-path", name])?;
        // Cargo would run this script in every build for a path that is not there.
        if Path::new(&path).exists() {
            println!("cargo::rerun-if-changed={path}");
        }
    }
    println!("cargo::rerun-if-changed=Cargo.lock");
    let changes = git(&[
        "--no-optional-locks",
        "status",
        "--porcelain",
        "--untracked-files=no",
        "--",
        ":!docs",
        ":!tests",
        ":!bench",
        ":!*.md",
    ])?;
    Some((git(&["rev-parse", "HEAD"])?, !changes.is_empty()))
}

fn git(arguments: &[&str]) -> Option<String> {
    let output = Command::new("git").args(arguments).output().ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().into())
}
