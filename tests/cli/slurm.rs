#![cfg(unix)]

use crate::common::{Lab, Ran, interrupt, let_stamps_settle};
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

fn slurm(program: &str, arguments: &[&str]) -> String {
    assert!(
        std::env::var_os("SLURM_CONF").is_some(),
        "run this through .ci/slurm, so that no real cluster gets its jobs"
    );
    Ran::of(Command::new(program).args(arguments)).exits(0).stdout
}

/// Each case runs `script` with its name, and the lab's folder as `$2`.
fn scripted(name: &str, script: &str) -> Lab {
    slurm("sinfo", &[]);
    let lab = Lab::new();
    lab.write("tool.sh", script);
    lab.recipe(
        &format!("{name}.yaml"),
        &format!(
            "
params: {{word: a}}
steps:
  tool: {{node: command, args: [sh, '{{tool}}', $word, '{}'], scripts: [tool.sh], outputs: {{said: file}}}}
outputs: {{said.txt: tool}}
cases: {{one: {{word: one}}, two: {{word: two}}, three: {{word: three}}}}",
            lab.path("").display()
        ),
    );
    lab
}

#[test]
fn slurms_options_need_the_executor_and_the_executor_a_cache() {
    Lab::new().run("run quickstart --partition main").exits(2).says("add `--executor slurm`");
    Lab::new().run("run quickstart --executor slurm --no-cache").exits(2).says("--no-cache");
    let lab = Lab::new();
    Ran::of(lab.command("run quickstart --executor slurm").env("PATH", ""))
        .exits(1)
        .says("on the PATH");
    lab.ok("run quickstart --executor slurm --dry-run").says("would submit 1 task");
}

#[test]
#[ignore = "needs Slurm: see .ci/slurm"]
fn a_cohort_gives_the_record_and_bytes_of_a_local_run() {
    slurm("sinfo", &[]);
    let (lab, folder) = (Lab::new(), "it's a \"study\" $HOME 100%a");
    let own = |name: &str| format!("{folder}/{name}");
    let mut table = String::from("case,scan\n");
    for n in 0..13 {
        lab.row(&own(&format!("data/scan {n}.nii")), &[n, 2 * n, 30, 0]);
        table += &format!("c'{n},scan {n}.nii\n");
    }
    lab.write(&own("data/cases.csv"), table);
    lab.row(&own("atlas.nii"), &[9, 9, 0, 9]);
    lab.recipe(
        &own("r.yaml"),
        "
inputs: {scan: volume, atlas: {type: volume, file: atlas.nii}}
params: {min: 5}
steps:
  shared: {node: threshold, volume: atlas, min: 1}
  found:  {node: threshold, volume: scan, min: $min, keep: values}
  score:  {node: compare, volume: found, reference: shared, metrics: [dice]}
outputs: {found.nii.gz: found}
cases: data/cases.csv
variants: {low: {}, high: {min: 12}}
metrics: [score]",
    );
    let_stamps_settle();
    let run = |arguments: &str| {
        Ran::of(
            lab.command(&format!("run r.yaml {arguments}"))
                .current_dir(lab.path(folder))
                .env("SQUEUE_PARTITION", "main"),
        )
        .exits(0)
    };
    run("--out local --no-cache");
    let flags = "--out far --executor slurm --cases-per-task 2 --max-tasks 9 --partition other \
        --account lab --time 5 --mem 500M --cpus 1 --sbatch-arg --comment=mine";
    let ran = run(flags)
        .says("the steps that all cases share  (task 1 of 8)")
        .says(": 5 tasks")
        .says(": 2 tasks");
    let job = ran
        .stderr
        .lines()
        .find(|line| line.ends_with(": 5 tasks"))
        .unwrap()
        .split([' ', ':'])
        .nth(2)
        .unwrap();
    let shown = slurm("scontrol", &["show", "job", job]);
    for asked in [
        "Partition=other",
        "Account=lab",
        "TimeLimit=00:05:00",
        "MinMemoryNode=500M",
        "ArrayTaskThrottle=9",
        "Comment=mine",
    ] {
        assert!(shown.contains(asked), "{asked} in {shown}");
    }
    let [local, far] = ["local", "far"].map(|out| lab.json(&own(&format!("{out}/run.json"))));
    let column = |record: &serde_json::Value, list: &str, key: &str| {
        record[list].as_array().unwrap().iter().map(|row| row[key].clone()).collect::<Vec<_>>()
    };
    for (list, key) in [
        ("steps", "key"),
        ("steps", "outputs"),
        ("steps", "status"),
        ("outputs", "hash"),
        ("metrics", "values"),
    ] {
        assert_eq!(column(&local, list, key), column(&far, list, key), "{list} {key}");
    }
    assert_eq!(lab.bytes(&own("local/results.csv")), lab.bytes(&own("far/results.csv")));
    assert!(lab.files(&own(".voxbake/slurm")).is_empty());

    run(flags).says("nothing to submit").ran(&[]);
    lab.row(&own("data/scan 4.nii"), &[20, 21, 22, 23]);
    run(flags).says("c'4  (task 1 of 1)");
}

#[test]
#[ignore = "needs Slurm: see .ci/slurm"]
fn a_killed_task_is_tried_again_and_then_reported_with_its_log() {
    let lab = scripted(
        "killed",
        "echo x >> \"$2/$1\"\nif [ $1 = two ] && [ ! -e \"$2/mended\" ] || [ $1 = one -a $(wc \
         -l < \"$2/$1\") = 1 ]; then kill -9 $PPID; fi\necho $1 > said",
    );
    let run = || lab.run("run killed.yaml --allow-commands --executor slurm --keep-going");
    run()
        .exits(1)
        .says("one: the task ended as FAILED, and is tried again")
        .says("two/tool: its Slurm task ended as FAILED (tried 3 times)")
        .says(".log\n  | ");
    assert_eq!(["one", "two", "three"].map(|case| lab.text(case).lines().count()), [2, 3, 1]);
    assert_eq!(
        (lab.text("out/killed/one/said.txt"), lab.path("out/killed/two/said.txt").exists()),
        ("one\n".into(), false)
    );
    lab.write("mended", "");
    run().exits(0).ran(&["two/tool"]);
}

#[test]
#[ignore = "needs Slurm: see .ci/slurm"]
fn a_step_that_fails_is_run_once_and_keeps_its_own_error() {
    let lab = scripted(
        "failing",
        "echo x >> \"$2/$1\"; [ $1 != two ] || { echo no good >&2; exit 3; }; echo > said",
    );
    lab.run("run failing.yaml --allow-commands --executor slurm --keep-going")
        .exits(1)
        .says("no good")
        .ran(&["one/tool", "three/tool"]);
    assert_eq!(lab.text("two"), "x\n");
    lab.run("run failing.yaml --allow-commands --executor slurm --partition none")
        .exits(1)
        .says("sbatch failed")
        .says("nvalid partition");
}

#[test]
#[ignore = "needs Slurm: see .ci/slurm"]
fn what_a_program_leaves_when_it_is_cancelled_is_not_kept() {
    let lab = scripted(
        "polite",
        "trap 'exit 0' TERM; echo partial > said; scancel $SLURM_JOB_ID; sleep 100 & wait",
    );
    let arguments = "run polite.yaml --allow-commands --executor slurm --case one";
    lab.run(arguments).exits(1).says("CANCELLED (tried 1 time)");
    lab.ok(&format!("{arguments} --dry-run")).says("would submit 1 task");
}

#[test]
#[ignore = "needs Slurm: see .ci/slurm"]
fn a_task_that_times_out_says_so() {
    let lab = scripted("late", "scontrol update job=$SLURM_JOB_ID EndTime=now+1seconds; sleep 200");
    lab.run("run late.yaml --allow-commands --executor slurm --case one --time 1 --retries 0")
        .exits(1)
        .says("TIMEOUT")
        .says("raise `--time`");
}

#[test]
#[ignore = "needs Slurm: see .ci/slurm"]
fn ctrl_c_cancels_this_runs_jobs_alone_and_the_next_run_resumes() {
    let lab = scripted("stopped", "[ $1 = one -o -e \"$2/quick\" ] || sleep 300; echo > said");
    let bystander =
        slurm("sbatch", &["--parsable", "--hold", "--job-name=voxbake-stopped", "--wrap=true"]);
    let arguments = "run stopped.yaml --allow-commands --executor slurm --max-tasks 1";
    let mut child =
        lab.command(arguments).stderr(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap();
    let mut lines = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    lines.find(|line| line.starts_with("done    one")).unwrap();
    interrupt(&child);
    lines.for_each(drop);
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert_eq!(
        slurm(
            "squeue",
            &["--noheader", "--name=voxbake-stopped", "--states=PENDING,RUNNING", "--format=%i"]
        ),
        bystander
    );
    slurm("scancel", &[bystander.trim()]);
    lab.write("quick", "");
    lab.ok(arguments).says("(task 2 of 2)").ran(&["three/tool", "two/tool"]);
}

#[test]
#[ignore = "needs Slurm: see .ci/slurm; and VOXBAKE_PYTHON"]
fn a_python_function_runs_in_the_tasks_until_it_is_edited() {
    slurm("sinfo", &[]);
    let lab = Lab::with(&format!(
        "
steps: {{job: {{node: python, python: '{}', function: job.py:f, outputs: {{t: table}}}}}}
cases: {{a: {{job.params.n: 1}}, b: {{job.params.n: 2}}}}
metrics: [job]",
        std::env::var("VOXBAKE_PYTHON").expect("set VOXBAKE_PYTHON to a Python with NumPy")
    ));
    let run = || lab.ok("run r.yaml --allow-commands --executor slurm");
    for factor in [3, 5] {
        lab.write(
            "job.py",
            format!(
                "import os\ndef f(n): return dict(n=n * {factor}, there='SLURM_JOB_ID' in \
                 dict(os.environ))"
            ),
        );
        run();
        assert!(lab.text("out/r/scores.csv").ends_with(&format!("b,,{},1\n", 2 * factor)));
        run().says("nothing to submit");
    }
}

#[test]
#[ignore = "needs Slurm: see .ci/slurm"]
fn each_stage_of_cases_is_an_array_and_each_gather_a_task() {
    slurm("sinfo", &[]);
    let lab = Lab::with_cohort(
        "
folds: site
inputs: {scan: volume}
steps:
  soft:  {node: gaussian, volume: scan, sigma: 1}
  mean:  {node: merge, volumes: cases.soft, mode: mean, skip_failed: true}
  sizes: {node: measure, volume: mean, whole: true}
  high:  {node: threshold, volume: scan, min: {from: sizes, name: mean}}
  model: {node: merge, volumes: training_cases.high, skip_failed: true}
outputs: {mean.nii: mean, model.nii: model}",
    );
    let_stamps_settle();
    let submitted = |ran: Ran| -> Vec<String> {
        let lines = ran.stderr.lines().filter(|line| line.contains("submitted job"));
        lines.map(|line| line.rsplit(": ").next().unwrap().into()).collect()
    };
    assert_eq!(
        submitted(lab.ok("run r.yaml --executor slurm")),
        ["4 tasks", "1 task", "4 tasks", "2 tasks"]
    );
    lab.ok("run r.yaml --no-cache --out local");
    assert!(!lab.ok("diff local out/r").stdout.contains("part"));
    assert_eq!(lab.bytes("local/c/model.nii"), lab.bytes("out/r/c/model.nii"));
    lab.ok("run r.yaml --executor slurm").says("nothing to submit");

    lab.write("b.nii", "no scan");
    let_stamps_settle();
    lab.run("run r.yaml --executor slurm --case c").exits(1).says("the case `b` is left out");
    lab.run("run r.yaml --no-cache --out local").exits(1);
    assert_eq!(lab.bytes("local/mean.nii"), lab.bytes("out/r/mean.nii"));
}
