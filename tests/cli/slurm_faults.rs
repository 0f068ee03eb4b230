//! How real clusters misbehave, acted out by stand-ins for Slurm's programs.
#![cfg(unix)]

use crate::common::{Lab, Ran};
use std::process::{Command, Stdio};
use std::time::Duration;

const CASES: [&str; 3] = ["one", "two", "three"];

/// Each case's program notes the job that it ran in, and waits while the lab has a file `hold`.
fn cluster(hooks: &str) -> Lab {
    let lab = Lab::with(
        r#"
params: {word: a}
steps:
  tool:
    node: command
    args: [sh, -c, 'echo $SLURM_JOB_ID. >> "$LAB/$0";
      while [ -e "$LAB/hold" ]; do sleep 0.1; done; echo $0 > {said}', $word]
    outputs: {said: file}
outputs: {said.txt: tool}
cases: {one: {word: one}, two: {word: two}, three: {word: three}}"#,
    );
    lab.write("hooks.sh", hooks);
    std::fs::create_dir(lab.path("bin")).unwrap();
    for name in ["sbatch", "scontrol", "squeue", "sacct", "scancel"] {
        std::os::unix::fs::symlink(
            concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli/slurm.sh"),
            lab.path("bin").join(name),
        )
        .unwrap();
    }
    lab
}

fn prepare<'a>(lab: &Lab, command: &'a mut Command) -> &'a mut Command {
    let path = format!("{}:{}", lab.path("bin").display(), std::env::var("PATH").unwrap());
    command
        .env("PATH", path)
        .env("LAB", lab.path(""))
        .env_remove("SLURM_JOB_ID")
        .current_dir(lab.path(""))
}

const RUN: &str = "run r.yaml --allow-commands --executor slurm --keep-going";

fn run(lab: &Lab, flags: &str) -> Ran {
    Ran::of(prepare(lab, &mut lab.command(&format!("{RUN} {flags}"))))
}

fn calls(lab: &Lab, program: &str) -> Vec<String> {
    lab.text("calls").lines().filter(|line| line.starts_with(program)).map(String::from).collect()
}

fn wait_for(is_so: impl Fn() -> bool) {
    assert!((0..1200).any(|_| {
        std::thread::sleep(Duration::from_millis(50));
        is_so()
    }));
}

#[test]
fn tasks_write_the_outputs_and_show_on_the_timeline() {
    let lab = cluster(
        r#"task() { "$@"; ls -i "$LAB"/out/r/*/said.txt >>"$LAB/seen"; state=COMPLETED; }"#,
    );
    run(&lab, "--sbatch-arg=-Mfar").exits(0).ran(&["one/tool", "three/tool", "two/tool"]);
    for case in CASES {
        let inode = std::os::unix::fs::MetadataExt::ino(
            &lab.path(&format!("out/r/{case}/said.txt")).metadata().unwrap(),
        );
        wait_for(|| lab.text("seen").contains(&inode.to_string()));
    }
    let record = lab.json("out/r/run.json");
    assert!(
        record["steps"]
            .as_array()
            .unwrap()
            .iter()
            .all(|step| step["timing"][2].as_f64() > step["timing"][1].as_f64())
    );
    assert!(record["outputs"].as_array().unwrap().iter().all(|output| output["seconds"] == 0.0));
    assert!(
        calls(&lab, "scontrol")[0].contains("--clusters=far")
            && calls(&lab, "sbatch")[0].contains("--error=")
    );
    run(&lab, "").exits(0).says("nothing to submit");
}

#[test]
fn results_that_show_late_are_waited_for_and_never_computed_here() {
    // The task's results are hidden before it may say that it is done.
    let hiding = |then: &str| {
        format!(
            r#"task() {{ mkdir "$LAB/far$job"; (cd "$LAB/far$job"; cp "$folder/order.json" .
    sed -i "s|\"cache\":\"[^\"]*\"|\"cache\":\"$PWD/cache\"|" order.json
    "$3" task "$PWD/order.json" 0; cp 0.* "$folder"; {then}); state=COMPLETED; }}"#
        )
    };
    let late = cluster(&hiding(r#"sleep 2; cp -r cache/* "$LAB/.voxbake""#));
    run(&late, "--case one").exits(0).ran(&["one/tool"]);
    assert_eq!(late.text("one"), "1.\n");
    let never = cluster(&hiding(":"));
    run(&never, "--case one --file-lag 1 --retries 1")
        .exits(1)
        .says("did not show here, and is tried again")
        .says("raise `--file-lag`");
    assert_eq!(never.text("one"), "1.\n2.\n");
}

#[test]
fn a_cancelled_task_stays_so_and_a_starved_one_gets_more() {
    let lab = cluster(
        r#"task() { case $job$index in 10) state=CANCELLED ;; 11) state=OUT_OF_MEMORY ;;
    12) state=TIMEOUT ;; *) "$@"; state=COMPLETED ;; esac; }
before() { [ $name != squeue ] || refuse "Invalid job id specified"; }"#,
    );
    run(&lab, "--mem 100M")
        .exits(1)
        .says("one/tool: its Slurm task ended as CANCELLED (tried 1 time)")
        .says("raise `--time`")
        .ran(&["two/tool"]);
    let submitted = calls(&lab, "sbatch");
    assert!(submitted.len() == 2 && submitted[1].contains("--mem=200M"), "{submitted:?}");
}

#[test]
fn passing_errors_are_outlasted_and_nothing_is_submitted_twice() {
    let lab = cluster(
        r#"before() { ! once $name || refuse "Unable to contact slurm controller (connect failure)"; }
after() { refuse "Batch job submission failed: Socket timed out on send/recv operation"; }"#,
    );
    run(&lab, "").exits(0).says("trying again in 2 s");
    assert_eq!(
        (lab.text("last"), CASES.map(|case| lab.text(case))),
        ("1\n".into(), ["1.\n"; 3].map(String::from))
    );
    let broken =
        cluster(r#"before() { [ $name != sbatch ] || refuse "invalid partition specified: x"; }"#);
    run(&broken, "").exits(1).says("invalid partition");
    assert!(
        broken.json("out/r/run.json")["status"] == "failed" && calls(&broken, "sbatch").len() == 1
    );
}

#[test]
fn the_limit_on_submitted_jobs_is_kept() {
    let hooks = r#"before() { [ $name != sbatch ] ||
    [ $(($(cat "$queue"/* 2>/dev/null | grep -c RUNNING) + last)) -lt 1 ] ||
    refuse QOSMaxSubmitJobPerUserLimit; }"#;
    let (unknown, known) = (cluster(hooks), cluster(hooks));
    run(&unknown, "").exits(0).ran(&["one/tool", "three/tool", "two/tool"]);
    run(&known, "--max-tasks 1").exits(0);
    assert!(calls(&known, "sbatch").iter().all(|call| call.contains("--array=0-0")));
}

#[test]
fn a_held_job_says_why_it_waits() {
    let lab = cluster(
        r#"task() { echo "PENDING|JobHeldAdmin" >"$queue/${job}_$index"
    until grep -q squeue "$LAB/calls"; do sleep 0.1; done; sleep 1; "$@"; state=COMPLETED; }"#,
    );
    run(&lab, "").exits(0).says("job 1 is pending: JobHeldAdmin; `scontrol release 1`");
}

#[test]
fn a_killed_submitter_takes_up_its_jobs_and_outlives_its_program() {
    let lab = cluster("");
    lab.write("hold", "");
    let program = lab.path("installed");
    // Another thread's child could inherit a file that this process is writing, and keep it busy.
    assert!(
        Command::new("cp")
            .arg(env!("CARGO_BIN_EXE_voxbake"))
            .arg(&program)
            .status()
            .unwrap()
            .success()
    );
    let start = || {
        prepare(&lab, &mut Command::new(&program))
            .args(RUN.split(' '))
            .args(["--max-tasks=2", "--cache=.voxbake"])
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap()
    };
    let mut first = start();
    wait_for(|| lab.path("one").exists() && lab.path("two").exists());
    first.kill().unwrap();
    first.wait().unwrap();
    let asked = calls(&lab, "scontrol").len();
    let mut second = start();
    wait_for(|| calls(&lab, "scontrol").len() > asked);
    std::fs::remove_file(&program).unwrap();
    std::fs::remove_file(lab.path("hold")).unwrap();
    assert!(second.wait().unwrap().success());
    assert_eq!(CASES.map(|case| lab.text(case)), ["1.\n", "1.\n", "2.\n"]);
    assert!(lab.files(".voxbake/slurm").is_empty());
}

#[test]
fn a_killed_submitters_tasks_leave_a_later_runs_outputs_alone() {
    let lab = cluster("");
    lab.write("hold", "");
    let mut first = prepare(&lab, &mut lab.command(&format!("{RUN} --case one")))
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    wait_for(|| lab.path("one").exists());
    first.kill().unwrap();
    first.wait().unwrap();
    lab.recipe(
        "later.yaml",
        "steps: {a: {node: phantom, size: 4}, b: {node: measure, volume: a}}\noutputs: {b.csv: b}",
    );
    lab.ok("run later.yaml --out out/r");
    std::fs::remove_file(lab.path("hold")).unwrap();
    wait_for(|| lab.text("queue/1_0").contains("COMPLETED"));
    assert!(!lab.path("out/r/one/said.txt").exists());
}

#[test]
fn a_study_in_parts_has_one_record_here_and_on_a_cluster() {
    let lab = cluster("");
    let repeats: Vec<usize> = (0..2000).collect();
    lab.write(
        "cases.csv",
        (0..27).fold("case,radius\n".into(), |table: String, n| {
            table + &format!("c{n},{}\n", 2.0 + f64::from(n) / 10.0)
        }),
    );
    lab.recipe(
        "r.yaml",
        &format!(
            "
params: {{radius: 1}}
steps:
  ball: {{node: phantom, size: 12, radius: $radius}}
  goal: {{node: phantom, size: 12, radius: 5}}
  same: {{node: threshold, volume: ball, min: 500, for_each: {{n: {repeats:?}}}}}
  all: {{node: merge, volumes: same}}
  score: {{node: compare, volume: all, reference: goal.truth, metrics: [dice]}}
outputs: {{all.nii: all}}
cases: cases.csv
metrics: [score]"
        ),
    );
    lab.ok("check r.yaml").says("27 outputs");
    lab.ok("run r.yaml -q --no-cache --out here");
    run(&lab, "--cases-per-task 10").exits(0).says("27 outputs");
    let record = lab.json("out/r/run.json");
    assert_eq!(
        (record["steps"].as_array().unwrap().len(), &record["outputs"][26]["hash"]),
        (27 * 2004, &lab.json("here/run.json")["outputs"][26]["hash"])
    );
    assert!(
        lab.text("here/results.csv") == lab.text("out/r/results.csv")
            && lab.text("here/results.csv").contains("c26")
    );
    assert!(lab.text("out/r/figures/case-best.svg").contains("best: c26"));
    lab.ok("verify out/r -q");
}

#[test]
fn a_program_that_is_killed_is_tried_again_with_more_memory() {
    let lab = cluster("");
    let killed = r#"'[ -e "$LAB/once" ] || { touch "$LAB/once"; kill -9 $$; }; echo $SLURM"#;
    lab.write("r.yaml", lab.text("r.yaml").replace("'echo $SLURM", killed));
    run(&lab, "--case one --mem 100M").exits(0).says("tried again with --mem 200M");
    std::fs::remove_file(lab.path("once")).unwrap();
    run(&lab, "--case two").exits(1).says("most likely for its memory");
}

#[test]
fn a_full_controller_is_not_waited_for_inside_sbatch() {
    let lab = cluster(
        r#"if [ "${0##*/}" = sbatch ] && mkdir "$LAB/full" 2>/dev/null; then
    echo "sbatch: error: Slurm temporarily unable to accept job, sleeping and retrying" >&2
    exec sleep 600
fi"#,
    );
    run(&lab, "--case one").exits(0).says("to leave room");
}
