use crate::common::Lab;
use crate::studies::study;
use serde_json::Value as Json;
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
        3,
        "input a/all/scan is missing: ../../data/a.nii",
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

/// Runs `surface`, and changes the record of its step `largest`.
fn recorded(change: impl Fn(&mut Json)) -> Lab {
    let lab = Lab::new();
    lab.row("a.nii", &[400, 400, 0, 380]);
    lab.ok("run surface --set scan=a.nii --out a");
    edit(&lab, |record| change(&mut record["steps"][1]));
    lab
}

fn edit(lab: &Lab, change: impl FnOnce(&mut Json)) {
    let mut record = lab.json("a/run.json");
    change(&mut record);
    lab.write("a/run.json", record.to_string());
}

#[test]
fn a_parameter_or_port_that_is_newer_than_the_record_is_only_a_remark() {
    recorded(|step| _ = step["params"].as_object_mut().unwrap().remove("count").unwrap())
        .ok("verify a")
        .says("largest_component has gained the parameter `count`, which is 1");

    let lab = Lab::with("steps: {ball: {node: phantom, size: 4}}\noutputs: {b.nii: ball}");
    lab.ok("run r.yaml --out a");
    edit(&lab, |record| {
        _ = record["steps"][0]["outputs"].as_object_mut().unwrap().remove("truth").unwrap()
    });
    lab.ok("verify a").says("phantom has gained the output `truth`");
    edit(&lab, |record| record["steps"][0]["outputs"]["lost"] = "0".into());
    lab.run("verify a").exits(1).says("first part at:\n  ball");
}

#[test]
fn steps_replay_with_the_recorded_parameters_even_where_today_they_would_be_one() {
    let lab = Lab::with(
        "steps:\n  a: {node: phantom, size: 4, seed: 7, noise: 1}\n  b: {node: phantom, size: \
         4, noise: 1}\noutputs: {a.nii: a, b.nii: b}",
    );
    lab.ok("run r.yaml --out a");
    // As if the default had been 7 for `a`.
    lab.write("a/run.json", lab.text("a/run.json").replace("seed: 7, ", ""));
    lab.ok("verify a")
        .ran(&["a", "b"])
        .says("a ran with the recorded `seed: 7`; today it would be 0");
}

#[test]
fn a_parameter_from_a_later_release_gets_the_command_that_installs_it() {
    let lab = recorded(|step| step["params"]["later"] = 1.into());
    edit(&lab, |record| record["build"]["commit"] = "abc; rm".into());
    lab.run("verify a")
        .exits(2)
        .says("does not take the recorded parameters")
        .says("--rev 'abc; rm'");
}

#[test]
fn a_corrected_node_is_named_with_the_build_that_made_the_record() {
    let lab = recorded(|step| step["outputs"]["volume"] = "0".into());
    assert!(!lab.run("verify a").exits(1).stdout.contains("cargo install"));

    edit(&lab, |record| {
        record["build"]["commit"] = "1234567890".into();
        record["build"]["nodes"]["threshold"] = "other".into();
        record["build"]["nodes"]["largest_component"] = "other".into();
    });
    let said = lab
        .run("verify a")
        .exits(1)
        .says("gives other bytes:\n  the node largest_component, at largest\nThe upgrade");
    said.says("cargo install --locked --git \"file://$PWD\" --rev 1234567890");

    edit(&lab, |record| _ = record.as_object_mut().unwrap().remove("build"));
    lab.run("verify a").exits(1).says("the node largest_component").says("--rev 5efa52c");
}

#[test]
fn a_corrected_reader_or_writer_is_named_but_a_changed_file_is_not_blamed_on_them() {
    let upgraded = |change: &dyn Fn(&mut Json)| {
        let lab = recorded(|_| {});
        edit(&lab, |record| {
            record["build"]["formats"] = "other".into();
            change(record);
        });
        lab
    };
    upgraded(&|record| record["inputs"][0]["hash"] = "0".into())
        .run("verify a")
        .exits(1)
        .says("the reader, at ../a.nii");
    upgraded(&|record| record["outputs"][0]["hash"] = "0".into())
        .run("verify a")
        .exits(1)
        .says("the writer, at mask.nii.gz");
    let lab = upgraded(&|_| {});
    lab.ok("verify a");
    lab.row("a.nii", &[400, 0, 0, 380]);
    assert!(!lab.run("verify a").exits(1).stdout.contains("own code"));
}
