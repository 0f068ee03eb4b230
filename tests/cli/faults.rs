//! Whatever goes wrong round a run, it gives the right result or a clear error.
#![cfg(unix)]

use crate::common::{Lab, Ran, let_stamps_settle};
use std::collections::BTreeMap;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::Instant;
use voxbake::core::random::Random;

const STUDY: &str = "
params: {seed: 0, min: 500}
steps:
  scan:  {node: phantom, size: 20, noise: 200, seed: $seed}
  found: {node: threshold, volume: scan, min: $min}
  skin:  {node: isosurface, volume: found}
  score: {node: compare, volume: found, reference: scan.truth, metrics: [dice]}
outputs: {scan.nii: scan, found.mhd: found, skin.stl: skin}
cases: {a: {seed: 1}, b: {seed: 2}, c: {seed: 3}}
sweep: {min: [400, 600]}
metrics: [score]";

/// The files under `out` whose bytes do not depend on timing.
fn results(lab: &Lab, out: &str) -> BTreeMap<PathBuf, Vec<u8>> {
    let is_timed = |path: &PathBuf| {
        ["run.json", "report.html", "summary.csv"].iter().any(|name| path.ends_with(name))
    };
    let entry = |path: PathBuf| {
        (path.strip_prefix(lab.path(out)).unwrap().into(), std::fs::read(&path).unwrap())
    };
    lab.files(out).into_iter().filter(|path| !is_timed(path)).map(entry).collect()
}

fn undisturbed() -> (Lab, BTreeMap<PathBuf, Vec<u8>>) {
    let lab = Lab::with(STUDY);
    lab.ok("run r.yaml --out calm --no-cache");
    let expected = results(&lab, "calm");
    assert_eq!(expected.len(), 3 * 2 * 4 + 5 + 7, "outputs, tables and figures");
    (lab, expected)
}

fn start(lab: &Lab, arguments: &str) -> Child {
    lab.command(arguments).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
}

fn clear(lab: &Lab) {
    for folder in ["out", ".voxbake"] {
        let _ = std::fs::remove_dir_all(lab.path(folder));
    }
}

#[test]
fn two_hundred_kills_leave_nothing_half_written() {
    let ((lab, expected), mut random) = (undisturbed(), Random::new(1, 0));
    let began = Instant::now();
    lab.ok("run r.yaml");
    let (mut span, mut kills) = (began.elapsed(), 0);
    while kills < 200 {
        clear(&lab);
        let mut child = start(&lab, "run r.yaml");
        std::thread::sleep(span.mul_f64((random.bits() % 1000) as f64 / 1000.0));
        child.kill().unwrap();
        // The span follows the machine's load, so that kills keep falling all through a run.
        let was_killed = child.wait().unwrap().signal().is_some();
        (span, kills) =
            (span.mul_f64(if was_killed { 1.02 } else { 0.9 }), kills + usize::from(was_killed));
        for (path, bytes) in results(&lab, "out/r")
            .into_iter()
            .filter(|(path, _)| path.extension().unwrap() != "partial")
        {
            assert!(expected[&path] == bytes, "{path:?} after kill {kills}");
        }
        if lab.path("out/r/run.json").exists() {
            assert_eq!(lab.json("out/r/run.json")["status"], "complete");
        }
        lab.ok("run r.yaml");
        assert!(results(&lab, "out/r") == expected, "after kill {kills}");
    }
}

#[test]
fn four_runs_share_a_cache_that_gc_keeps_emptying() {
    let (lab, expected) = undisturbed();
    for round in 0..8 {
        let mut runs =
            [0, 1, 2, 3].map(|n| start(&lab, &format!("run r.yaml --out out/{round}-{n}")));
        while runs.iter_mut().any(|run| run.try_wait().unwrap().is_none()) {
            lab.ok(&format!("cache gc --max-size {}K", 10 * round));
        }
        for (n, mut run) in runs.into_iter().enumerate() {
            assert!(
                run.wait().unwrap().success()
                    && results(&lab, &format!("out/{round}-{n}")) == expected
            );
        }
    }
}

#[test]
fn a_second_run_into_the_same_folder_is_turned_away() {
    let lab = Lab::with(STUDY);
    let script = format!(
        "cd '{}'; '{}' run r.yaml --out same > \"$OLDPWD/said\" 2>&1; true",
        lab.path("").display(),
        env!("CARGO_BIN_EXE_voxbake")
    );
    lab.write("second.sh", script);
    lab.recipe(
        "first.yaml",
        "steps: {a: {node: command, args: [sh, '{second}'], scripts: [second.sh], outputs: \
         {said: file}}}\noutputs: {said.txt: a}",
    );
    lab.ok("run first.yaml --out same --allow-commands");
    assert!(lab.text("same/said.txt").contains("another run is writing to same"));
    assert_eq!(lab.files("same").len(), 3);
}

#[test]
fn writes_that_find_no_room_fail_by_name_and_leave_no_part() {
    let (lab, expected) = undisturbed();
    let limited = format!(
        "trap '' XFSZ; ulimit -f 8; exec '{}' run r.yaml --keep-going",
        env!("CARGO_BIN_EXE_voxbake")
    );
    Ran::of(
        Command::new("sh")
            .args(["-c", &limited])
            .current_dir(lab.path(""))
            .env_remove("VOXBAKE_CACHE"),
    )
    .exits(1)
    .says("scan.nii: ")
    .says("too large");
    assert!(results(&lab, "out/r").iter().all(|(path, bytes)| expected.get(path) == Some(bytes)));
    lab.ok("cache check");
    lab.ok("run r.yaml");
    assert!(results(&lab, "out/r") == expected);
}

#[test]
fn a_read_only_cache_is_read_and_the_rest_computed() {
    let (lab, expected) = undisturbed();
    lab.ok("run r.yaml --case a --out first");
    let shell = |script: &str| {
        Ran::of(Command::new("sh").args(["-c", script]).current_dir(lab.path(""))).exits(0)
    };
    shell(&format!(
        "cp '{}' voxbake && chmod -R a+rwX . && chmod -R a-w .voxbake",
        env!("CARGO_BIN_EXE_voxbake")
    ));
    let mut command = Command::new(lab.path("voxbake"));
    // Permissions do not bind root.
    if shell("id -u").stdout.trim() == "0" {
        command.uid(65534);
    }
    let ran =
        Ran::of(command.args(["run", "r.yaml", "--cache", ".voxbake"]).current_dir(lab.path("")));
    shell("chmod -R u+w .voxbake");
    let ran = ran.exits(0).says("results were not kept");
    assert!(ran.steps("cached").contains(&"a/min=400/scan") && results(&lab, "out/r") == expected);
}

#[test]
fn an_input_that_changes_during_the_run_is_never_mixed_in() {
    let lab = Lab::with(
        "
inputs: {scan: {type: volume, file: a.nii}, other: {type: volume, file: b.nii}}
steps:
  meddle: {node: command, args: [sh, '{tool}', '{v}', '{w}'], scripts: [tool.sh], \
           inputs: {v.nii: other}, outputs: {w.nii: volume}}
  first:  {node: threshold, volume: scan, min: 1}
  sum:    {node: merge, volumes: [scan, meddle], mode: add}
outputs: {sum.nii: sum}",
    );
    lab.write("tool.sh", format!("cp \"$1\" \"$2\"; cp \"$1\" '{}'", lab.path("a.nii").display()));
    lab.row("a.nii", &[1, 2]);
    lab.row("b.nii", &[10, 20]);
    let_stamps_settle();
    lab.ok("run r.yaml --target first");
    lab.run("run r.yaml --allow-commands -j1").exits(1).says("a.nii: it changed during the run");
    assert!(!lab.path("out/r/sum.nii").exists());
    lab.ok("run r.yaml --allow-commands --target meddle");
    lab.ok("run r.yaml --allow-commands");
    assert_eq!(lab.values("out/r/sum.nii"), [20.0, 40.0]);
}

#[test]
fn gc_on_the_wrong_folder_removes_nothing() {
    let lab = Lab::with(STUDY);
    let name = "ab".repeat(32);
    for path in [
        format!("mine/{name}"),
        format!("mine/values-v1/{name}"),
        format!("mine/values-v1/cd/{name}"),
        "mine/values-v1/ab/notes.txt".into(),
        "mine/slurm/run-1/task.sh".into(),
    ] {
        lab.write(&path, "precious");
    }
    let before = lab.files("mine");
    lab.ok("cache gc --max-size 0 --cache mine").says("removed 0 files");
    assert_eq!(lab.files("mine"), before);
}
