//! Steps that see other cases than their own.

use crate::common::{Lab, let_stamps_settle};
use voxbake::core::{Grid, Kind, Volume};

const CENTRED: &str = "
inputs: {scan: volume}
steps:
  mean:   {node: merge, volumes: cases.scan, mode: mean}
  above:  {node: math, volume: mean, other: scan, op: subtract}
  widest: {node: merge, volumes: cases.above, mode: max}
outputs: {mean.nii: mean, above.nii: above, widest.nii: widest}";

fn first(lab: &Lab, file: &str) -> f64 {
    lab.values(&format!("out/r/{file}"))[0]
}

#[test]
fn a_step_of_the_cohort_runs_once_and_cases_use_it_in_turn() {
    let lab = Lab::with_cohort(CENTRED);
    lab.ok("run r.yaml").ran(&["a/above", "b/above", "c/above", "d/above", "mean", "widest"]);
    assert_eq!(
        ["mean.nii", "a/above.nii", "d/above.nii", "widest.nii"].map(|file| first(&lab, file)),
        [25., 15., -15., 15.]
    );
    assert!(!lab.path("out/r/a/mean.nii").exists());
    lab.ok("run r.yaml").ran(&[]);
    lab.ok("verify out/r");
    assert_eq!(lab.ok("graph r.yaml").stdout.matches("mean").count(), 2, "the step and its file");

    std::fs::rename(lab.path("out/r"), lab.path("out/old")).unwrap();
    lab.row("b.nii", &[60, 1]);
    lab.ok("run r.yaml").says("input b/scan changed");
    lab.run("diff out/old out/r")
        .says("results first part at:\n  mean (its input changed)\nand so");
}

#[test]
fn each_variant_has_its_own_cohort() {
    let lab = Lab::with_cohort(&format!(
        "{CENTRED}\nvariants: {{usual: {{}}, least: {{mean.mode: min}}}}"
    ));
    lab.ok("run r.yaml");
    assert_eq!(
        ["usual/mean.nii", "least/mean.nii", "d/least/above.nii"].map(|file| first(&lab, file)),
        [25., 10., -30.]
    );
}

#[test]
fn picking_a_case_leaves_the_cohort_whole() {
    let lab = Lab::with_cohort(CENTRED);
    lab.ok("run r.yaml --case b");
    assert_eq!(
        ["mean.nii", "b/above.nii", "widest.nii"].map(|file| first(&lab, file)),
        [25., 5., 15.]
    );
    assert!(!lab.path("out/r/a").exists());
    assert_eq!(lab.json("out/r/run.json")["instances"].as_array().unwrap().len(), 1);
    lab.ok("verify out/r");
    lab.ok("run r.yaml --case b --target above --no-cache").ran(&["b/above", "mean"]);
}

#[test]
fn lists_are_in_the_order_of_the_ids_and_within_narrows_them() {
    let lab = Lab::with_cohort(
        "
inputs: {scan: volume}
steps:
  lead:   {node: merge, volumes: cases.scan, mode: first}
  others: {node: merge, volumes: other_cases.scan}
  local:  {node: merge, volumes: cases.scan, within: site}
  fellow: {node: merge, volumes: other_cases.scan, within: site}
outputs: {lead.nii: lead, others.nii: others, local.nii: local, fellow.nii: fellow}",
    );
    assert_eq!(
        lab.ok("run r.yaml").steps("ran").iter().filter(|step| step.contains("local")).count(),
        2
    );
    let files =
        ["lead.nii", "b/others.nii", "a/local.nii", "b/local.nii", "d/local.nii", "c/fellow.nii"];
    assert_eq!(files.map(|file| first(&lab, file)), [10., 80., 30., 30., 70., 40.]);
    // The record holds the sites, and needs no table.
    std::fs::remove_file(lab.path("cases.csv")).unwrap();
    lab.ok("verify out/r");
}

const PAIRS: &str = "
inputs: {scan: volume, extra: {type: volume, optional: true}}
steps:
  gap: {node: math, volume: scan, other: atlas.scan, op: subtract, for_each: {atlas: other_cases}}
  sum: {node: merge, volumes: gap}
outputs: {sum.nii: sum}";

#[test]
fn a_new_case_costs_only_its_own_pairs() {
    let lab = Lab::with_cohort(PAIRS);
    lab.ok("run r.yaml");
    assert_eq!(first(&lab, "a/sum.nii"), -60.);
    lab.row("e.nii", &[57, 2]);
    lab.write("cases.csv", lab.text("cases.csv") + "e,e.nii,B\n");
    let ran = lab.ok("run r.yaml");
    assert_eq!(ran.steps("ran").iter().filter(|step| step.contains("gap")).count(), 2 * 4);
    assert_eq!(first(&lab, "a/sum.nii"), -107.);
}

#[test]
fn a_case_that_lacks_an_optional_input_leaves_every_list_of_a_step() {
    let lab = Lab::with_cohort("
inputs: {scan: volume, truth: {type: volume, optional: true}}
steps:
  both: {node: merge, volumes: [cases.scan, cases.truth]}
  each: {node: math, volume: atlas.truth, other: scan, op: add, optional: true, for_each: {atlas: other_cases}}
  sum:  {node: merge, volumes: each}
outputs: {both.nii: both, sum.nii: sum}");
    lab.write("cases.csv", "case,scan,truth\na,a.nii,c.nii\nb,b.nii,\nc,c.nii,d.nii\n");
    lab.ok("run r.yaml");
    assert_eq!(
        ["both.nii", "a/sum.nii", "b/sum.nii"].map(|file| first(&lab, file)),
        [110., 50., 110.]
    );
}

#[test]
fn an_included_recipe_gathers_too() {
    let lab = Lab::with_cohort(
        "
inputs: {scan: volume}
steps:
  whole: {recipe: centre.yaml, scan: scan}
  local: {recipe: centre.yaml, scan: scan, within: site}
  again: {recipe: centre.yaml, scan: local.above}
  total: {recipe: sum.yaml, all: cases.scan}
outputs: {mean.nii: whole.mean, local.nii: local.mean, again.nii: again.widest, total.nii: total}",
    );
    lab.write("centre.yaml", format!("voxbake: 2{CENTRED}"));
    lab.write(
        "sum.yaml",
        "voxbake: 2\ninputs: {all: volume}
steps: {sum: {node: merge, volumes: all}}\noutputs: {sum.nii: sum}",
    );
    lab.ok("run r.yaml");
    let files = ["mean.nii", "a/local.nii", "d/local.nii", "again.nii", "total.nii"];
    assert_eq!(files.map(|file| first(&lab, file)), [25., 15., 35., 5., 100.]);
}

#[test]
fn a_step_that_a_case_sets_stays_that_cases_own() {
    let lab = Lab::with_cohort(
        "
inputs: {scan: volume}
params: {min: 1}
steps:
  mean: {node: merge, volumes: cases.scan, mode: mean}
  high: {node: threshold, volume: mean, min: $min}
outputs: {high.nii: high}",
    );
    lab.write("cases.csv", "case,scan,min\na,a.nii,5\nb,b.nii,20\n");
    lab.ok("run r.yaml");
    assert_eq!(["a/high.nii", "b/high.nii"].map(|file| first(&lab, file)), [1., 0.]);
}

#[test]
fn a_recipes_own_name_goes_before_the_three_words() {
    let lab = Lab::with_cohort(
        "
inputs: {scan: volume}
steps:
  cases: {node: threshold, volume: scan, min: 25}
  copy:  {node: merge, volumes: cases.volume}
outputs: {copy.nii: copy}",
    );
    lab.ok("run r.yaml");
    assert_eq!(["a/copy.nii", "d/copy.nii"].map(|file| first(&lab, file)), [0., 1.]);
}

#[test]
fn a_failed_case_fails_what_gathers_it_unless_it_is_skipped() {
    let lab = Lab::with_cohort(CENTRED);
    lab.write("b.nii", "no scan");
    for flags in ["", "--keep-going"] {
        lab.run(&format!("run r.yaml {flags}"))
            .exits(1)
            .says("it gathers cases, and this failed: b/scan")
            .says("skip_failed: true");
        assert!(!lab.path("out/r/mean.nii").exists());
    }
    for _ in 0..2 {
        lab.run("run r.yaml --set mean.skip_failed=true --set widest.skip_failed=true")
            .exits(1)
            .says("the case `b` is left out");
        assert_eq!(first(&lab, "mean.nii") as f32, 80. / 3.);
        let record = lab.json("out/r/run.json");
        let widest = record["steps"]
            .as_array()
            .unwrap()
            .iter()
            .find(|step| step["step"] == "widest")
            .unwrap();
        assert_eq!(widest["warnings"][0], "the case `b` is left out, since b/scan failed");
    }
    lab.row("b.nii", &[20, 1]);
    assert!(!lab.ok("run r.yaml --set mean.skip_failed=true").stderr.contains("left out"));
    assert_eq!(first(&lab, "mean.nii"), 25.);
}

#[test]
fn a_list_of_tables_becomes_one_long_table() {
    let lab = Lab::with_cohort(
        "
inputs: {scan: volume}
steps:
  part: {node: threshold, volume: scan, min: $min, for_each: {min: [0, 15]}}
  size: {node: measure, volume: part, for_each: {min: [0, 15]}}
outputs: {own.csv: size, all.csv: cases.size, 'by_{min}.csv': cases.size}",
    );
    lab.ok("run r.yaml");
    let voxels = |file: &str| -> Vec<String> {
        let text = lab.text(&format!("out/r/{file}"));
        text.lines()
            .filter(|line| line.contains("name") || line.contains("voxels"))
            .map(String::from)
            .collect()
    };
    assert_eq!(voxels("a/own.csv"), ["min,name,value,unit", "0,voxels,2,", "15,voxels,0,"]);
    assert_eq!(
        voxels("by_15.csv"),
        ["case,name,value,unit", "a,voxels,0,", "b,voxels,1,", "c,voxels,1,", "d,voxels,1,"]
    );
    assert_eq!(
        voxels("all.csv")[..3],
        ["case,min,name,value,unit", "a,0,voxels,2,", "a,15,voxels,0,"]
    );
    lab.ok("verify out/r");
}

#[test]
fn mistakes_are_named() {
    for (steps, message) in [
        (
            "{x: {node: merge, volumes: other_cases.y}, y: {node: gaussian, volume: x, sigma: 1}}",
            "a cycle across the cases: x -> y -> x",
        ),
        ("{x: {node: merge, volumes: cases.scna}}", "did you mean `scan`"),
        ("{x: {node: merge, volumes: cases}}", "write it like `cases.scan`"),
        ("{x: {node: merge, volumes: training_cases.scan}}", "`training_cases` needs `folds`"),
        ("{x: {node: merge, volumes: cases.scan, within: stie}}", "did you mean `site`"),
        (
            "{x: {node: merge, volumes: other_cases.scan, within: scan}}",
            "the case `a` has no `other_cases` within scan a.nii",
        ),
        ("{x: {node: merge, volumes: scan, within: site}}", "this step uses none"),
        ("{x: {node: merge, volumes: scan, skip_failed: true}}", "this step gathers none"),
        (
            "{x: {node: gaussian, volume: cases.scan, sigma: 1}}",
            "takes one value, but `cases.scan` is a list",
        ),
    ] {
        let lab = Lab::with_cohort(&format!(
            "inputs: {{scan: volume}}\nsteps: {steps}\noutputs: {{x.nii: x}}"
        ));
        lab.run("check r.yaml").exits(2).says(message);
    }
}

fn many_cases(count: usize) -> String {
    (0..count).fold("case,scan\n".into(), |table, n| table + &format!("c{n},{n}.nii\n"))
}

#[test]
fn a_gather_has_as_many_edges_as_cases_and_too_many_pairs_are_refused() {
    let lab = Lab::with_cohort(CENTRED);
    lab.write("cases.csv", many_cases(3000));
    let request =
        voxbake::Request { recipe: lab.path("r.yaml").display().to_string(), ..Default::default() };
    let plan = voxbake::plan(&request, &voxbake::registry()).unwrap();
    // Each case: to both gathers, from its scan and the mean, and to its output. Two outputs are the cohort's.
    assert_eq!(plan.graph.edge_count(), 5 * 3000 + 2);
    lab.write("r.yaml", format!("voxbake: 2\ncases: cases.csv{PAIRS}"));
    lab.run("check r.yaml")
        .exits(2)
        .says("the step `gap` needs more than the limit of 1,000,000 pairs");
}

/// A long list is taken in turn, and a short one whole. Masks 0 to 69 hold what the first 14 do, five times over.
#[test]
fn a_long_list_gives_what_a_short_one_does() {
    let lab = Lab::with_cohort(
        "
inputs: {scan: {type: volume, kind: labels}}
steps:
  own:   {node: cast, volume: scan, dtype: u16}
  moved: {node: crop, volume: own}
  mean:  {node: merge, volumes: cases.own, mode: mean}
  most:  {node: merge, volumes: cases.moved, mode: max}
  fused: {node: vote, volumes: cases.own, probability: true}
  wise:  {node: vote, volumes: cases.own, method: staple}
outputs:
  mean.nii: mean
  most.nii: most
  fused.nii: fused
  share.nii: fused.probability
  raters.csv: fused.table
  wise.nii: wise",
    );
    let grid = Grid::axis_aligned([12, 5, 2], [1.0; 3], [0.0; 3]).unwrap();
    for n in 0..70 {
        let (own, row) = (n % 14, |at: usize| at % 12);
        let label = |at: usize| {
            if (1 + own % 3..7 + own % 5).contains(&row(at)) {
                1 + u8::from((at * 7 + own * own) % 11 > 6)
            } else {
                0
            }
        };
        lab.save(
            &format!("{n}.nii"),
            Volume::new(grid, (0..120).map(label).collect::<Vec<u8>>(), Kind::Labels).unwrap(),
        );
    }
    let_stamps_settle();
    for (count, flags) in [(14, "--out few"), (70, "--out many"), (70, "--out bare --no-cache")] {
        lab.write("cases.csv", many_cases(count));
        lab.ok(&format!("run r.yaml {flags}"));
    }
    for file in ["mean.nii", "most.nii", "fused.nii", "share.nii"] {
        assert_eq!(lab.bytes(&format!("few/{file}")), lab.bytes(&format!("many/{file}")), "{file}");
    }
    for file in ["most.nii", "wise.nii", "raters.csv"] {
        assert_eq!(
            lab.bytes(&format!("bare/{file}")),
            lab.bytes(&format!("many/{file}")),
            "{file}"
        );
    }
    let scores = |folder: &str| -> Vec<String> {
        let text = lab.text(&format!("{folder}/raters.csv"));
        text.lines().skip(1).map(|line| line.split(',').nth(1).unwrap().into()).collect()
    };
    let (few, many) = (scores("few"), scores("many"));
    assert_eq!(
        many,
        [&few[..42].iter().cycle().take(5 * 42).cloned().collect::<Vec<_>>()[..], &few[42..]]
            .concat()
    );
}

#[cfg(unix)]
#[test]
fn a_command_takes_a_list_and_is_trained_once_a_fold() {
    let lab = Lab::with_cohort(
        r#"
folds: site
inputs: {scan: volume}
steps:
  model:
    node: command
    args: [sh, -c, 'echo "$@" > $0', '{model}', '{scans}', 'in={scans}']
    inputs: {scans.nii: training_cases.scan}
    outputs: {model: file}
outputs: {model.txt: model}"#,
    );
    lab.ok("run r.yaml --allow-commands").ran(&["model[fold=A]", "model[fold=B]"]);
    assert_eq!(lab.text("out/r/a/model.txt"), "scans/0001.nii scans/0002.nii in=scans\n");
}

#[test]
fn a_failed_case_costs_a_long_table_only_its_own_rows() {
    let lab = Lab::with_cohort(
        "inputs: {scan: volume}\nsteps: {m: {node: measure, volume: scan}}\noutputs: {all.csv: cases.m}",
    );
    lab.write("b.nii", "damaged");
    lab.run("run r.yaml -k").exits(1).says("the case `b` is left out");
    let text = lab.text("out/r/all.csv");
    let greatest: Vec<&str> = text.lines().filter(|line| line.contains(",max,")).collect();
    assert_eq!(greatest, ["a,max,10,", "c,max,30,", "d,max,40,"]);
}

#[test]
fn a_recipe_as_a_step_may_skip_failed_cases_and_be_optional() {
    let lab = Lab::with_cohort(
        "
inputs: {scan: volume, truth: {type: volume, optional: true}}
steps:
  mean: {recipe: mean.yaml, scan: scan, skip_failed: true}
  none: {recipe: mean.yaml, scan: truth, optional: true}
  size: {node: measure, volume: truth, optional: true}
outputs: {mean.nii: mean, none.nii: none, size.csv: size}",
    );
    lab.recipe(
        "mean.yaml",
        "
inputs: {scan: volume}
steps: {m: {node: merge, volumes: cases.scan, mode: mean}}
outputs: {m.nii: m}",
    );
    lab.write("d.nii", "damaged");
    lab.run("run r.yaml").exits(1).says("the case `d` is left out");
    assert_eq!(lab.values("out/r/mean.nii"), [20.0, 1.0]);
    assert!(!lab.path("out/r/none.nii").exists() && !lab.path("out/r/a/size.csv").exists());
}
