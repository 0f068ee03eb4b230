//! Through the library, with nodes that exist only to misbehave.

use crate::common::Lab;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};
use voxbake::core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake::core::{Context, Result, bail};
use voxbake::{Options, Record, Request, RunStatus, Status};

static ARRIVED: AtomicUsize = AtomicUsize::new(0);
static BUSY: AtomicUsize = AtomicUsize::new(0);

#[derive(Serialize, Deserialize, JsonSchema)]
struct Probe {
    action: String,
    #[serde(default)]
    id: u32,
}

impl Node for Probe {
    const NAME: &str = "test_probe";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[Port::optional("after", &[Type::FILE], "")];
    const OUTPUTS: &[Output] = &[Output::new("file", Type::FILE, "")];

    fn run(&self, _: &Inputs, _: &Context) -> Result<Vec<Value>> {
        match &*self.action {
            "panic" => panic!("out of cheese"),
            "meet" => {
                ARRIVED.fetch_add(1, SeqCst);
                let began = Instant::now();
                while ARRIVED.load(SeqCst) < 2 {
                    if began.elapsed() > Duration::from_secs(60) {
                        bail!("the other step never started");
                    }
                    std::thread::yield_now();
                }
            }
            "alone" => {
                let others = BUSY.fetch_add(1, SeqCst);
                std::thread::sleep(Duration::from_millis(20));
                if BUSY.fetch_sub(1, SeqCst) + others > 1 {
                    bail!("another step ran beside this one");
                }
                return Ok(vec![vec![0u8; 1 << 20].into()]);
            }
            _ => {}
        }
        Ok(vec![self.id.to_le_bytes().to_vec().into()])
    }
}

fn run(recipe: &str, options: Options) -> Record {
    let (lab, mut registry) = (Lab::with(recipe), voxbake::registry());
    registry.insert::<Probe>();
    let request = Request { recipe: "r.yaml".into(), folder: lab.path(""), ..Request::default() };
    voxbake::run(voxbake::plan(&request, &registry).unwrap(), &options, &mut ()).unwrap()
}

fn statuses(record: &Record) -> Vec<(&str, Status)> {
    record.steps.iter().map(|step| (&*step.step, step.status)).collect()
}

#[test]
fn independent_steps_overlap() {
    let recipe = "steps: {a: {node: test_probe, action: meet, id: $n, for_each: {n: [1, 2]}}}\noutputs: {'a{n}': a}";
    assert_eq!(
        run(recipe, Options { threads: Some(2), memory: Some(1 << 40), ..Options::default() })
            .status,
        RunStatus::Complete
    );
}

#[test]
fn steps_wait_for_memory() {
    let recipe = "steps: {a: {node: test_probe, action: alone, id: $n, for_each: {n: [1, 2, 3, 4]}}}\n\
        outputs: {'a{n}': a}";
    assert_eq!(
        run(recipe, Options { threads: Some(4), memory: Some(3 << 20), ..Options::default() })
            .status,
        RunStatus::Complete
    );
}

#[test]
fn a_panic_fails_its_step_alone() {
    let recipe = "
steps:
  bad:   {node: test_probe, action: panic}
  after: {node: test_probe, action: pass, after: bad}
  other: {node: test_probe, action: pass}
outputs: {after: after, other: other}";
    let record = run(recipe, Options { threads: Some(1), keep_going: true, ..Options::default() });
    assert_eq!(
        statuses(&record),
        [("bad", Status::Failed), ("after", Status::Skipped), ("other", Status::Ran)]
    );
    assert!(record.steps[0].error.as_ref().unwrap().contains("out of cheese"));
    let record = run(recipe, Options { threads: Some(1), ..Options::default() });
    assert_eq!((record.status, record.steps[2].status), (RunStatus::Failed, Status::Skipped));
}

#[test]
fn a_very_long_chain_runs() {
    let steps: String = (1..20_000)
        .map(|n| {
            format!("  s{n}: {{node: test_probe, action: pass, id: {n}, after: s{}}}\n", n - 1)
        })
        .collect();
    let recipe = format!(
        "steps:\n{steps}  s0: {{node: test_probe, action: pass}}\noutputs: {{last: s19999}}"
    );
    assert_eq!(run(&recipe, Options::default()).count(Status::Ran), 20_000);
}

#[test]
fn only_needed_steps_run() {
    let lab = Lab::with(
        "
steps:
  ball: {node: phantom, size: 8}
  used: {node: threshold, volume: ball, min: 1}
  idle: {node: threshold, volume: ball, min: 2}
outputs: {used.nii: used}",
    );
    lab.ok("run r.yaml --no-cache --target idle").ran(&["ball", "idle"]);
    assert!(!lab.path("out/r/used.nii").exists());
    lab.ok("run r.yaml --no-cache").ran(&["ball", "used"]);
    lab.run("run r.yaml --target usde").exits(2).says("`used`?");
}

#[cfg(unix)]
#[test]
fn ctrl_c_keeps_finished_steps() {
    use std::io::{BufRead, BufReader};
    let seeds = format!("{:?}", (0..2000).collect::<Vec<_>>());
    let lab = Lab::with(&format!(
        "
steps:
  quick: {{node: phantom, size: 4}}
  slow:  {{node: phantom, size: 200, noise: 1, seed: $n, for_each: {{n: {seeds}}}}}"
    ));
    let mut command = lab.command("run r.yaml -j1 --target quick --target slow");
    let mut child = command
        .stderr(std::process::Stdio::piped())
        .stdout(std::process::Stdio::null())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(lines.next().unwrap().unwrap().contains("quick"));
    crate::common::interrupt(&child);
    lines.for_each(drop);
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert_eq!(lab.json("out/r/run.json")["status"], "interrupted");
    lab.ok("run r.yaml --target quick").ran(&[]);
}
