//! Verifying a part of a record, or one whose data has moved, and saying by how much it differs.

use crate::common::{Lab, Ran};
use crate::studies::study;
use std::fs;

#[test]
fn inputs_are_found_by_their_content_and_missing_ones_are_no_difference() {
    let lab = Lab::with_cohort(
        "inputs:
  scan: volume
  fix: {type: volume, if_present: 'fixes/{case}.mhd'}
steps:
  own: {node: mask, volume: scan, mask: fix, optional: true}
  mean: {node: merge, volumes: cases.scan, mode: mean}
outputs: {own.nii: own, mean.nii: mean}",
    );
    lab.row("fixes/b.mhd", &[1, 0]);
    lab.ok("run r.yaml");
    fs::create_dir_all(lab.path("away/deep")).unwrap();
    for (number, name) in ["a.nii", "b.nii", "fixes/b.mhd", "fixes/b.raw"].iter().enumerate() {
        fs::rename(lab.path(name), lab.path(&format!("away/deep/{number}"))).unwrap();
    }
    lab.row("away/decoy.nii", &[11, 1]);
    lab.run("verify out/r")
        .exits(3)
        .says("could not check: 3 inputs are missing")
        .says("--data DIR");
    lab.ok("verify out/r --data away").says("verified");
    lab.ok("verify out/r --data away --case c").says("verified");
    lab.run("verify out/r --data nowhere").exits(1).says("--data nowhere");

    lab.row("c.nii", &[0, 0]);
    lab.run("verify out/r").exits(1).says("input c/scan changed").says("input a/scan is missing");
}

#[test]
fn a_part_is_checked_alone() {
    let lab = study();
    lab.ok("run r.yaml");
    lab.row("data/a.nii", &[9, 9]);
    fs::remove_file(lab.path("out/r/b/all/mask.nii")).unwrap();
    assert_eq!(lab.ok("verify out/r --case b --variant high").steps("ran").len(), 2);
    lab.ok("verify out/r --case 007").says("2 inputs, 4 steps and 2 outputs");
    lab.run("verify out/r --case b").exits(1).says("b/all/mask.nii is missing");
    lab.run("verify out/r --variant high").exits(1).says("input a/high/scan changed");
    lab.run("verify out/r --variant hihg").exits(2).says("did you mean `high`");
}

#[test]
fn an_empty_record_proves_nothing() {
    let lab = Lab::with("steps: {}");
    lab.ok("run r.yaml");
    lab.run("verify out/r").exits(3).says("nothing to check");
}

#[test]
fn a_difference_is_measured_in_voxels_metrics_and_ranks() {
    let lab = Lab::with(
        "inputs: {scan: {type: volume, file: a.nii}}
params: {min: 0, max: 0}
variants: {low: {min: 1, max: 4}, high: {min: 5, max: 99}}
steps:
  part: {node: threshold, volume: scan, min: $min, max: $max}
  size: {node: measure, volume: scan, mask: part}
metrics: [size.voxels]
outputs: {scan.nii.gz: scan}",
    );
    lab.row("a.nii", &[1, 2, 3, 7, 8]);
    lab.ok("run r.yaml --out a");
    lab.row("a.nii", &[1, 9, 6, 7, 8]);
    lab.ok("run r.yaml --out b");
    for ran in [lab.run("verify a").exits(1), lab.ok("diff a b")] {
        ran.says("low/scan.nii.gz differs: 2 of 5 voxels changed, by at most 7\n")
            .says("2 of 2 metric values moved, by at most 2")
            .says("ranks moved on size.voxels (low > high is now high > low)");
    }
    lab.row("a.nii", &[1, 2, 4, 7, 8]);
    lab.run("verify a").exits(1).says("no metric moved");
}

#[test]
fn a_large_record_is_gone_through_in_parts() {
    let lab = study();
    lab.ok("run r.yaml --out a");
    let whole = lab.ok("verify a").stdout;
    lab.write("a/run.json", lab.text("a/run.json") + &" ".repeat(50 << 20));
    assert_eq!(lab.ok("verify a").stdout, whole);
    lab.ok("verify a --case b").says("4 steps");
    lab.row("data/c.nii", &[3, 3, 3, 3, 3, 3]);
    lab.ok("run r.yaml --out b");
    for Ran { stdout, .. } in [lab.run("verify a").exits(1), lab.ok("diff a b")] {
        assert!(
            stdout.contains("007/high/mask.nii differs: 1 of 6 voxels")
                && !stdout.contains("only in"),
            "{stdout}"
        );
    }
}
