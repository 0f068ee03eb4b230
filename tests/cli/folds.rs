//! Folds, and swept values that are chosen on the other folds.

use crate::common::Lab;
use std::collections::{BTreeMap, BTreeSet};

fn rows(lab: &Lab, file: &str) -> Vec<BTreeMap<String, String>> {
    let text = lab.text(&format!("out/r/{file}"));
    let cells = |line: &str| line.split(',').map(String::from).collect::<Vec<_>>();
    let titles = cells(text.lines().next().unwrap());
    text.lines().skip(1).map(|line| titles.iter().cloned().zip(cells(line)).collect()).collect()
}

#[test]
fn cases_are_dealt_evenly_in_any_order_and_patients_stay_together() {
    let lab = Lab::with_cohort(
        "folds: 3\ninputs: {scan: volume}\nsteps: {size: {node: measure, volume: scan}}\nmetrics: size",
    );
    let mut lines: Vec<String> = (0..11).map(|n| format!("s{n},a.nii,p{}\n", n / 2)).collect();
    let dealt = |lines: &[String], flags: &str| {
        lab.write("cases.csv", format!("case,scan,patient\n{}", lines.concat()));
        lab.ok(&format!("run r.yaml {flags}"));
        let mut folds = BTreeMap::<String, BTreeSet<(String, String)>>::new();
        rows(&lab, "scores.csv").iter().for_each(|row| {
            _ = folds
                .entry(row["fold"].clone())
                .or_default()
                .insert((row["patient"].clone(), row["case"].clone()))
        });
        folds
    };
    let folds = dealt(&lines, "");
    assert_eq!(
        Vec::from_iter(folds.iter().map(|(fold, cases)| (&**fold, cases.len()))),
        [("1", 4), ("2", 4), ("3", 3)]
    );
    lines.reverse();
    assert_eq!(dealt(&lines, ""), folds);
    let alone = dealt(&lines, "--case s4 --case s7");
    assert!(alone.iter().all(|(fold, cases)| cases.is_subset(&folds[fold])));

    let kept = dealt(&lines, r#"--set folds={"count":3,"keep":"patient"}"#);
    let patients =
        kept.values().map(|cases| BTreeSet::from_iter(cases.iter().map(|own| &own.0)).len());
    assert_eq!(Vec::from_iter(patients), [2, 2, 2]);
    lab.run("check r.yaml --set folds=12")
        .exits(2)
        .says("12 folds need as many cases, and there are 11");
    lab.run("check r.yaml --set folds=1").exits(2).says("a whole number from 2");
}

#[test]
fn training_cases_leave_out_the_fold() {
    let lab = Lab::with_cohort(
        "
folds: site
inputs: {scan: volume}
steps: {model: {node: merge, volumes: training_cases.scan}}
outputs: {model.nii: model}",
    );
    lab.ok("run r.yaml").ran(&["model[fold=A]", "model[fold=B]"]);
    assert_eq!(
        ["a", "b", "c"].map(|case| lab.values(&format!("out/r/{case}/model.nii"))[0]),
        [70., 70., 30.]
    );
    std::fs::remove_file(lab.path("cases.csv")).unwrap();
    lab.ok("verify out/r");
}

const TUNED: &str = "
folds: site
inputs: {scan: volume, truth: {type: volume, file: truth.nii}}
params: {min: 1}
steps:
  found: {node: threshold, volume: scan, min: $min}
  score: {node: compare, volume: found, reference: truth, metrics: [dice]}
sweep: {min: [15, 35]}
variants: {open: {}, capped: {found.max: 45}}
tune: score.dice";

/// The truth is the first voxel. Site A is right at 15 and finds nothing at 35. Site B is right at 35,
/// and at 15 finds both voxels, for a Dice of 2/3.
fn tuned() -> Lab {
    let lab = Lab::with_cohort(TUNED);
    for (file, values) in
        [("truth", [1, 0]), ("a", [20, 1]), ("b", [21, 2]), ("c", [40, 20]), ("d", [50, 21])]
    {
        lab.row(&format!("{file}.nii"), &values);
    }
    lab
}

#[test]
fn each_fold_is_scored_with_the_choice_of_the_others() {
    let lab = tuned();
    lab.ok("run r.yaml")
        .says("These are held-out scores: for each of 2 folds, min was chosen by score.dice");
    let two_thirds = 2. / 3.;
    assert_eq!(
        lab.text("out/r/tuning.csv"),
        format!(
            "variant,fold,min,training,held_out\nopen,A,35,1,0\nopen,B,15,1,{two_thirds}\n\
             capped,A,35,0.5,0\ncapped,B,15,1,{}\n",
            1. / 3.
        )
    );
    let summary = rows(&lab, "summary.csv");
    let dice = summary.iter().filter(|row| row["metric"] == "score.dice");
    let means: Vec<_> = dice
        .map(|row| {
            (&*row["variant"], (row["mean"].parse::<f64>().unwrap() * 6.).round(), &*row["rank"])
        })
        .collect();
    assert_eq!(means, [("open", 2., "1"), ("capped", 1., "2")]);
    assert_eq!(
        rows(&lab, "scores.csv").iter().find(|row| row["case"] == "a").unwrap()["min"],
        "35"
    );
    assert!(lab.text("out/r/methods.md").contains("2-fold cross-validation"));
    assert!(lab.text("out/r/report.html").contains("tuning.csv"));
    lab.ok("verify out/r");
    lab.ok("run r.yaml --case a --out one").says("`tune` needs every case");
    assert!(!lab.path("one/tuning.csv").exists());
}

#[test]
fn tuning_that_would_see_held_out_cases_is_refused() {
    let lab = tuned();
    let with = |old: &str, new: &str| lab.write("s.yaml", lab.text("r.yaml").replace(old, new));
    let through = |gather: &str| {
        with(
            "  found: {node: threshold, volume: scan",
            &format!("  seen: {{node: merge, {gather}}}\n  found: {{node: threshold, volume: seen"),
        )
    };
    for word in ["training_cases", "other_cases", "cases"] {
        through(&format!("volumes: {word}.scan"));
        lab.run("check s.yaml").exits(2).says("`tune` cannot hold cases out");
    }
    through("volumes: cases.scan, within: fold");
    lab.ok("check s.yaml");
    with("folds: site", "");
    lab.run("check s.yaml").exits(2).says("`tune` needs `folds`");
    with("sweep: {min: [15, 35]}", "");
    lab.run("check s.yaml").exits(2).says("`tune` needs a `sweep`");
}

#[test]
fn the_methods_name_only_the_steps_that_kept_to_the_other_folds() {
    let lab = Lab::with_cohort(
        "folds: 2
inputs: {scan: volume}
review: review.csv
steps:
  model: {node: merge, volumes: training_cases.scan, mode: mean}
  leaky: {node: merge, volumes: other_cases.scan, mode: mean}
  score: {node: compare, volume: model, reference: leaky, metrics: [mae]}
metrics: [score.mae]",
    );
    lab.write("review.csv", "case,verdict\na,rejected\n");
    lab.ok("run r.yaml");
    let methods = lab.text("out/r/methods.md");
    assert!(methods.contains("2-fold cross-validation: for each fold, model took"), "{methods}");
    assert!(methods.contains("Rejected cases were not scored, but"), "{methods}");
}

#[test]
fn a_case_without_its_labels_is_named_by_the_file_that_it_lacks() {
    let lab = Lab::with(
        "inputs: {truth: {type: volume, if_present: 'labels/{case}.nii'}}
cases: {a: {}, b: {}}
steps: {mask: {node: threshold, volume: truth, min: 1}}
outputs: {mask.nii: mask}",
    );
    lab.write("labels/a.nii", "");
    lab.run("check r.yaml").exits(2).says("there is no file labels/b.nii");
}
