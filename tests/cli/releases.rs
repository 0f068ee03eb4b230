//! What the first release stored, opened by this one.

use crate::common::{Lab, Ran};
use std::collections::BTreeSet;
use std::process::Command;

fn stored(fixture: &str) -> Lab {
    let lab = Lab::new();
    let folder = format!("{}/tests/fixtures/{fixture}/.", env!("CARGO_MANIFEST_DIR"));
    Ran::of(Command::new("cp").args(["-R", &folder]).arg(lab.path(""))).exits(0);
    lab
}

/// The fixture's steps that the upgrade notes list as corrected, each with a reason.
fn corrected_steps() -> BTreeSet<&'static str> {
    let row = |line: &'static str| match line.split('|').map(str::trim).collect::<Vec<_>>()[..] {
        ["", _, reason, step, ""] if !reason.is_empty() => {
            step.strip_prefix('`')?.strip_suffix('`')
        }
        _ => None,
    };
    include_str!("../../docs/upgrading.md").lines().filter_map(row).collect()
}

#[test]
fn every_node_gives_the_first_releases_bytes_unless_it_is_listed_as_corrected() {
    let lab = stored("every-node");
    let record = lab.json("nodes/run.json");
    let nodes: BTreeSet<_> =
        record["steps"].as_array().unwrap().iter().map(|step| step["node"].as_str()).collect();
    assert_eq!(nodes.len(), 82);

    for (threads, simd) in [("-j1", "on"), ("-j3", "off")] {
        let ran = Ran::of(
            lab.command(&format!("verify nodes --allow-commands -v {threads}"))
                .env("VOXBAKE_SIMD", simd),
        );
        let listed = |title: &'static str| {
            let lines = ran.stdout.lines().skip_while(move |line| *line != title).skip(1);
            lines.map_while(|line| line.strip_prefix("  ")?.split(' ').next())
        };
        let differing: BTreeSet<&str> =
            listed("results first part at:").chain(listed("and so differ at:")).collect();
        assert_eq!(differing, corrected_steps(), "{}", ran.stdout);
        assert_eq!(listed("inputs:").chain(listed("steps:")).count(), 0, "{}", ran.stdout);
        assert_eq!(
            ran.steps("ran").len(),
            record["steps"].as_array().unwrap().len(),
            "{}",
            ran.stderr
        );
        ran.exits(i32::from(!corrected_steps().is_empty()));
    }
}

#[test]
fn every_reader_and_writer_gives_the_first_releases_bytes() {
    let lab = stored("every-node");
    lab.ok("verify files --allow-commands").says("27 outputs");
    lab.ok("verify readers").says("21 inputs");
}

#[test]
fn the_first_releases_study_verifies_and_its_cached_steps_are_computed_again() {
    let lab = stored("format-1");
    lab.ok("cache check --cache cache");
    lab.ok("verify out/run.json");
    let ran = lab.ok("run study.yaml --cache cache --out again");
    assert_eq!(ran.steps("ran").len(), 8);
    assert_eq!(ran.stderr.matches("; the code of threshold changed)").count(), 4);
    lab.ok("run study.yaml --cache cache --out again").ran(&[]);
    lab.ok("diff out again").says("the results are the same");
    assert_eq!(lab.bytes("out/results.csv"), lab.bytes("again/results.csv"));
}

#[test]
fn a_programs_result_in_the_first_releases_cache_is_kept() {
    stored("every-node")
        .ok("run files.yaml --cache cache --out again --target copied --allow-commands")
        .ran(&["mask"])
        .says("cached  copied");
}
