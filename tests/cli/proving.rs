use crate::common::Lab;
use crate::studies::study;
use std::fs;

#[test]
fn a_moved_study_verifies_without_its_recipe_table_or_cache() {
    let lab = study();
    lab.ok("run r.yaml --set min=2");
    lab.write("r.yaml", "changed beyond repair");
    fs::remove_file(lab.path("cohort.csv")).unwrap();
    let moved = Lab::new();
    fs::rename(lab.path(""), moved.path("archive")).unwrap();
    let before = moved.files("");
    assert_eq!(moved.ok("verify archive/out/r/run.json").says("verified").steps("ran").len(), 12);
    assert_eq!(moved.files(""), before);
}

#[test]
fn verify_names_what_changed() {
    let check = |change: &dyn Fn(&Lab), code: i32, message: &str| {
        let lab = study();
        lab.ok("run r.yaml");
        change(&lab);
        lab.run("verify out/r").exits(code).says(message);
    };
    let edit_record = |lab: &Lab, from: &str, to: &str| {
        lab.write("out/r/run.json", lab.text("out/r/run.json").replacen(from, to, 1))
    };
    check(
        &|lab| lab.row("data/b.nii", &[1, 1, 2, 4]),
        1,
        "input b/all/scan changed: ../../data/b.nii",
    );
    check(
        &|lab| fs::remove_file(lab.path("data/a.nii")).unwrap(),
        1,
        "input a/all/scan cannot be read",
    );
    check(&|lab| lab.write("out/r/a/all/mask.nii", "x"), 1, "a/all/mask.nii was altered");
    check(&|lab| lab.write("out/r/results.csv", "x"), 1, "results.csv was altered");
    check(
        &|lab| edit_record(lab, "\"outputs\": {\"volume\": \"", "\"outputs\": {\"volume\": \"0"),
        1,
        "a/all/bright (same inputs and parameters, another result)",
    );
    check(
        &|lab| edit_record(lab, "\"version\": 1", "\"version\": 0"),
        0,
        "threshold version: 0 -> 1",
    );
    check(&|lab| edit_record(lab, "\"format\": 1", "\"format\": 9"), 1, "newer voxbake");
    check(&|lab| lab.write("out/r/run.json", "{"), 1, "not a whole run record");
}

#[test]
fn diff_finds_the_first_step_where_results_part() {
    let lab = Lab::new();
    lab.row("a.nii", &[400, 400, 0, 280]);
    lab.ok("run surface --set scan=a.nii --out a");
    lab.ok("run surface --set scan=a.nii --out b --set min=250 --set largest.count=2");
    lab.ok("diff a/run.json b/run.json")
        .says("first part at:\n  bright (min: 300 -> 250)\nand so differ at:\n  largest\n  skin");
    assert_eq!(lab.ok("diff a a").stdout, "the results are the same\n");
}
