#![cfg(unix)]

use crate::common::{Lab, Ran};
use std::os::unix::process::CommandExt;

fn lab(script: &str, more: &str) -> Lab {
    let lab = Lab::with(&format!(
        "
inputs: {{scan: {{type: volume, file: a.nii}}}}
steps:
  mine:
    node: command
    args: [sh, '{{tool}}', '{{scan}}', '{{copy}}', 007, 'a b; $HOME']
    inputs: {{scan.mha: scan}}
    outputs: {{copy.mha: volume, said: file}}
    scripts: [tool.sh]
    {more}
outputs: {{copy.nii: mine, said.txt: mine.said}}"
    ));
    lab.row("a.nii", &[4, 5]);
    lab.write("tool.sh", script);
    lab
}

const COPY: &str = "cp \"$1\" \"$2\"; echo \"$3|$4\" > said";

#[test]
fn a_program_runs_only_when_allowed_and_gets_its_arguments_as_typed() {
    let lab = lab(COPY, "");
    lab.run("run r.yaml").exits(2).says("--allow-commands");
    lab.ok("run r.yaml --allow-commands");
    assert_eq!(
        (lab.values("out/r/copy.nii"), lab.text("out/r/said.txt")),
        (vec![4.0, 5.0], "007|a b; $HOME\n".into())
    );
    lab.run("verify out/r").exits(2).says("--allow-commands");
    lab.ok("verify out/r --allow-commands");
}

#[test]
fn it_is_keyed_on_scripts_and_version_but_not_timeout() {
    let lab = lab(COPY, "version: 1.10");
    lab.ok("run r.yaml --allow-commands");
    lab.ok("run r.yaml --allow-commands --set mine.timeout=99").ran(&[]);
    lab.ok("run r.yaml --allow-commands --set mine.version=1.1")
        .ran(&["mine"])
        .says("version: 1.10 -> 1.1");
    lab.write("tool.sh", format!("{COPY} # edited"));
    lab.ok("run r.yaml --allow-commands").ran(&["mine"]).says("tool.sh changed");
}

#[test]
fn failures_say_what_happened() {
    for (script, more, message) in [
        ("echo no licence >&2; exit 3", "", "exit status: 3\n  | no licence"),
        ("true", "", "did not write copy.mha"),
        ("echo junk > \"$2\"; touch said", "", "copy.mha: the header has no"),
        ("sleep 600 & wait", "timeout: 0.2", "timed out"),
    ] {
        lab(script, more).run("run r.yaml --allow-commands").exits(1).says(message);
    }
    lab("", "").run("check r.yaml --set mine.args=[sh,'{scna}']").exits(2).says("`scan`?");
}

#[test]
fn check_warns_of_a_script_that_is_named_but_not_listed() {
    let lab = lab(COPY, "");
    lab.write("tools/mine.py", "");
    lab.write("bare", "#!/bin/sh");
    let warnings = |args: &str| {
        Ran::of(lab.command("check r.yaml --set").arg(format!("mine.args={args}"))).exits(0).stderr
    };
    let whole = |name: &str| lab.path(name).display().to_string();
    for (args, script) in [
        ("[python3, tools/mine.py]".into(), "tools/mine.py".into()),
        (format!("[sh, -c, 'python3 {} x']", whole("tools/mine.py")), whole("tools/mine.py")),
        ("[env, --run=./bare]".into(), "./bare".into()),
    ] {
        assert!(
            warnings(&args)
                .contains(&format!("names the script {script}, which `scripts` does not list")),
            "{args}"
        );
    }
    assert_eq!(
        warnings(&format!("[/bin/sh, ./tool.sh, {}, absent.py, a.nii]", whole("tool.sh"))),
        ""
    );
}

#[test]
fn a_hang_up_stops_a_run_unless_it_was_started_under_nohup() {
    let lab = lab(&format!("kill -HUP $PPID; sleep 0.7; {COPY}"), "");
    let started_by = |starter: &[&str]| {
        let mut command = std::process::Command::new(starter[0]);
        command.args(&starter[1..]).arg(env!("CARGO_BIN_EXE_voxbake")).current_dir(lab.path(""));
        // SAFETY: `signal` is safe to call between fork and exec. The tests may run under `nohup` too.
        unsafe { command.pre_exec(|| Ok(_ = libc::signal(libc::SIGHUP, libc::SIG_DFL))) };
        Ran::of(command.args(["run", "r.yaml", "--allow-commands", "--no-cache"]))
    };
    started_by(&["env"]).exits(130);
    started_by(&["nohup"]).exits(0).ran(&["mine"]);
}

#[test]
fn a_warp_passes_through_a_program_the_cache_and_a_recipe() {
    let recipe = |fill: i32| {
        format!(
            "
inputs: {{scan: {{type: volume, file: a.nii}}, warp: {{type: transform, file: a.tfm}}}}
steps:
  same: {{node: command, args: [cp, '{{a}}', '{{b}}'], inputs: {{a: warp}}, outputs: {{b: transform}}}}
  moved: {{recipe: move.yaml, scan: scan, map: same, fill: {fill}}}
outputs: {{moved.nii: moved}}"
        )
    };
    let lab = Lab::with(&recipe(0));
    lab.recipe(
        "move.yaml",
        "
params: {fill: 0}
inputs: {scan: {type: volume}, map: {type: transform}}
steps: {moved: {node: resample, volume: scan, transform: map, fill: $fill}}
outputs: {moved.nii: moved}",
    );
    lab.row("a.nii", &[4, 5, 6]);
    lab.write(
        "a.tfm",
        "Transform: DisplacementFieldTransform_double_2_2\nParameters: 1 0\nFixedParameters: 1 1 0 0 99 99 1 0 0 1\n",
    );
    lab.ok("info a.tfm").says("1×1 vectors of up to 1 mm");
    lab.ok("run r.yaml --allow-commands");
    lab.recipe("r.yaml", &recipe(9));
    lab.ok("run r.yaml --allow-commands").ran(&["moved.moved"]);
    assert_eq!(lab.values("out/r/moved.nii"), [5.0, 6.0, 9.0]);
}

#[test]
fn folders_and_patterns_keep_their_layout_and_what_is_printed_is_kept() {
    let lab = Lab::new();
    lab.recipe(
        "study/r.yaml",
        "steps: {a: {node: command, args: [bin/sh, lib/run.sh, '{b}'], scripts: [lib, 'etc/*.txt'], outputs: {b: file}}}
outputs: {b.txt: a}",
    );
    lab.write("study/lib/run.sh", "echo working; cat lib/deep/x etc/y.txt > \"$1\"");
    lab.write("study/lib/deep/x", "1");
    lab.write("study/etc/y.txt", "2");
    std::fs::create_dir(lab.path("study/bin")).unwrap();
    std::os::unix::fs::symlink("/bin/sh", lab.path("study/bin/sh")).unwrap();
    lab.ok("run study/r.yaml --allow-commands");
    lab.write("study/etc/other.md", "");
    lab.ok("run study/r.yaml --allow-commands -v").says("0 ran").says("| working");
    lab.write("study/lib/deep/x", "3");
    lab.ok("run study/r.yaml --allow-commands").says("lib/deep/x changed");
    assert_eq!(lab.text("out/r/b.txt"), "32");
    lab.ok("verify out/r --allow-commands");
}

#[test]
fn a_python_step_is_checked_without_python() {
    let lab = Lab::with(
        "steps: {a: {node: python, function: a.py:f, python: ./absent, outputs: {b: file}}}\noutputs: {b.txt: a}",
    );
    lab.run("run r.yaml").exits(2).says("--allow-commands");
    lab.run("check r.yaml --set a.function=f").exits(2).says("seg.py:segment");
    lab.run("run r.yaml --allow-commands").exits(1).says("a.py: no such file");
    lab.write("a.py", "");
    lab.run("run r.yaml --allow-commands").exits(1).says("cannot start");
}
