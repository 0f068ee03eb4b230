//! Picked metrics, ranks, groups, figures, and cases from named parts and folders.

use crate::common::Lab;
use crate::studies::{STUDY, study};
use std::collections::HashMap;

const TRUTH: [i16; 8] = [0, 1, 1, 1, 1, 0, 0, 0];
const SHIFTED: [i16; 8] = [0, 0, 1, 1, 1, 1, 0, 0];
const EVALUATE: &str = "run evaluate --out out/r --set truth=truth --set predictions=near,exact";

/// The first row of a CSV file that starts with `start`, by column.
fn row(lab: &Lab, file: &str, start: &str) -> HashMap<String, String> {
    let text = lab.text(&format!("out/r/{file}"));
    let line =
        text.lines().find(|line| line.starts_with(start)).unwrap_or_else(|| panic!("{text}"));
    text.lines()
        .next()
        .unwrap()
        .split(',')
        .map(String::from)
        .zip(line.split(',').map(String::from))
        .collect()
}

fn cells(lab: &Lab, start: &str, columns: &str) -> String {
    let row = row(lab, "summary.csv", start);
    columns.split(' ').map(|column| &*row[column]).collect::<Vec<_>>().join(" ")
}

/// Six truths, a folder that matches them, and one that is off by a voxel.
fn folders() -> Lab {
    let lab = Lab::new();
    for case in 1..=6 {
        lab.row(&format!("truth/c{case}_seg.nii.gz"), &TRUTH);
        lab.row(&format!("exact/c{case}.nrrd"), &TRUTH);
        lab.row(&format!("near/c{case}_pred.mhd"), &SHIFTED);
    }
    lab.write("exact/dataset.json", "{}");
    lab
}

#[test]
fn folders_become_ranked_variants_and_their_record_verifies() {
    let lab = folders();
    lab.row("near/fold_c2.nii", &TRUTH);
    lab.ok(EVALUATE)
        .says("exact is best on score.dice")
        .says("no partner, and are left out: near/fold_c2.nii");
    assert_eq!(
        cells(&lab, "exact,score.dice,", "median diff p p_holm rank rank_high"),
        "1 0.25 0.03125 0.03125 1 1"
    );
    assert_eq!(cells(&lab, "near,score.hausdorff95,", "unit rank p"), "mm 2 ");
    assert_eq!(row(&lab, "scores.csv", "c6,near,")["score.dice"], "0.75");
    for figure in ["score-dice-cases", "score-dice-differences", "score-dice-ranking", "case-worst"]
    {
        assert!(lab.text(&format!("out/r/figures/{figure}.svg")).starts_with("<svg xmlns"));
    }
    lab.row("truth/c7_seg.nii.gz", &TRUTH);
    lab.ok("verify out/r").says("verified");
    lab.ok(&format!("{EVALUATE} --variant near --case c1"));
}

#[test]
fn an_empty_or_missing_prediction_never_helps() {
    let lab = folders();
    lab.row("exact/c1.nrrd", &[0; 8]);
    lab.ok(EVALUATE).says("the grid's diagonal, 8.1 mm");
    assert_eq!(row(&lab, "scores.csv", "c1,exact,")["score.hausdorff95"], 66f64.sqrt().to_string());
    assert_eq!(cells(&lab, "exact,score.hausdorff95,", "n ci_low rank"), "6 0 2");
    assert_eq!(cells(&lab, "exact,score.dice,", "ci_high"), "1");

    for case in [1, 2] {
        std::fs::remove_file(lab.path(&format!("exact/c{case}.nrrd"))).unwrap();
    }
    lab.row("exact/other_c1.nrrd", &TRUTH);
    lab.run(EVALUATE).exits(1).says("exact/c1.nrrd").says("--keep-going");
    lab.run(&format!("{EVALUATE} --keep-going"))
        .exits(1)
        .says("near is best")
        .says("exact (2 failed)");
    assert_eq!(cells(&lab, "exact,score.dice,", "mean failed rank"), "1 2 2");
    assert_eq!(cells(&lab, "exact,score.hausdorff95,", "mean rank"), "0 2");
}

#[test]
fn labels_are_named_and_grouped() {
    let lab = Lab::with(
        "inputs: {a: {type: volume, file: a.nii}, b: {type: volume, file: b.nii}}
steps: {score: {node: compare, volume: a, reference: b, metrics: [dice, hausdorff], labels: {core: 3, rim: [1, 2]}}}
metrics: [score.dice_rim, score.hausdorff_core]",
    );
    lab.row("a.nii", &[1, 2, 2, 0]);
    lab.row("b.nii", &[2, 1, 3, 0]);
    lab.ok("run r.yaml").says("the volume is empty for label core");
    let expected =
        format!("case,variant,score.dice_rim,score.hausdorff_core\n,,0.8,{}\n", 18f64.sqrt());
    assert_eq!(lab.text("out/r/scores.csv"), expected);
}

#[test]
fn swapped_labels_are_warned_of_and_lose_on_their_mean() {
    let lab = Lab::new();
    for (folder, values) in
        [("truth", [1, 1, 2, 2]), ("near", [1, 0, 2, 2]), ("exact", [2, 2, 1, 1])]
    {
        lab.row(&format!("{folder}/a.nii"), &values);
    }
    lab.ok(EVALUATE).says("exact is best").says("100% of the shared voxels have another label");
    lab.ok(&format!("{EVALUATE} --set primary=score.dice_2")).says("near is best on score.dice_2");
    lab.ok(&format!("{EVALUATE} --set overall=mean"))
        .says("near is best on score.dice (higher is better): mean 0.8333");
    lab.run(&format!("{EVALUATE} --set metrics=[dise]")).exits(2).says("`dice`?");
}

#[test]
fn picks_covariates_and_a_sweep_shape_the_tables() {
    let lab = study();
    let picks = "[size.extent_x, size.voxels: {better: lower, unit: vx}]\ngroup_by: site\nsweep: {bright.max: [9, 5]}";
    lab.recipe("r.yaml", &STUDY.replace("[size]", picks));
    lab.write(
        "cohort.csv",
        "case;scan;Site;age\na;data/a.nii;x;41,5\nb;data/b.nii;y;\n007;data/c.nii;x;-3\n",
    );
    lab.ok("run r.yaml").says("No variant is ranked").says("Too few cases");
    let scores = lab.text("out/r/scores.csv");
    assert!(
        scores.starts_with(
            "case,variant,bright.max,Site,age,size.extent_x,size.voxels\na,all,9,x,41.5,2,2\n"
        ),
        "{scores}"
    );
    assert!(scores.ends_with("007,high,5,x,-3,5,5\n"), "{scores}");
    assert!(lab.text("out/r/groups.csv").contains("\nx,\"all,bright.max=9\",size.voxels,2,4,"));
    let figure = lab.text("out/r/figures/size-voxels-differences.svg");
    assert!(figure.contains("high,bright.max=5 − all<") && figure.contains("(vx)"));
    assert_eq!(
        lab.text("out/r/figures/size-voxels-sweep-bright-max.svg").matches("<polyline").count(),
        2 + 2
    );
    lab.ok("verify out/r");
}

#[test]
fn wrong_picks_and_groups_are_refused() {
    let lab = study();
    for (metrics, message) in [
        ("[size.voxles]", "`voxels`?"),
        ("[size.voxels: {better: more}]", "higher, lower or near_zero"),
        ("[size.voxels: {min: 2, max: 1}]", "below `max`"),
        ("[size]\ngroup_by: site", "no `site` to group by"),
    ] {
        lab.recipe("r.yaml", &STUDY.replace("[size]", metrics));
        lab.run("check r.yaml").exits(2).says(message);
    }
    lab.recipe("r.yaml", &STUDY.replace("[size]", "[size.area]"));
    lab.run("run r.yaml").exits(1).says("gives it for no case");
}

#[test]
fn named_parts_pair_files_and_list_the_rest() {
    let lab = Lab::with(
        "inputs: {scan: volume, truth: volume}\noutputs: {t.nii: truth}
cases: {scan: 'bids/sub-{id}/ses-{visit}/sub-{id}_T1w.nii', truth: './truth/{id}.nii'}",
    );
    for scan in ["01/ses-a/sub-01", "01/ses-b/sub-01", "02/ses-a/sub-02", "03/ses-a/sub-01"] {
        lab.row(&format!("bids/sub-{scan}_T1w.nii"), &[scan.as_bytes()[7].into()]);
    }
    lab.row("truth/01.nii", &[1]);
    lab.row("truth/03.nii", &[3]);
    let ran = lab.ok("run r.yaml").says("left out: bids/sub-02/ses-a/sub-02_T1w.nii, truth/03.nii");
    assert_eq!(ran.steps("wrote"), ["01-a/t.nii", "01-b/t.nii"]);
    lab.ok("verify out/r");
}

#[test]
fn an_output_keeps_a_name_that_a_study_would_write() {
    let lab = Lab::with(
        "steps: {a: {node: phantom, size: 4}, b: {node: measure, volume: a}}\noutputs: {scores.csv: b}\nmetrics: [b]",
    );
    lab.ok("run r.yaml").says("scores.csv is not written");
    assert!(lab.text("out/r/scores.csv").starts_with("name,value,unit"));
}

#[test]
fn names_stay_text_in_markdown_and_latex() {
    let lab = study();
    lab.recipe("r.yaml", &STUDY.replace("high:", "'[5%_&|<b>':"));
    lab.ok("run r.yaml");
    assert!(lab.text("out/r/table.md").contains(r"| \[5%\_\&\|&lt;b&gt; |"));
    assert!(
        lab.text("out/r/table.tex").contains(r"{[}5\%\_\&\textbar{}\textless{}b\textgreater{} &")
    );
}
