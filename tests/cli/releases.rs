//! What earlier releases stored, opened by this one.

use crate::common::{Lab, Ran};
use crate::viewer::Viewer;
use serde_json::Value as Json;
use std::collections::BTreeSet;
use std::process::Command;
use voxbake::core::node::{Type, Value};

/// Of 0.2.0's 35 written files, this one's dimension indices have been corrected.
const ONLY_THE_SEG: &str = "part at:\n  seg (same inputs and parameters, another result)\noutputs:\n  \
    seg.dcm differs: none of its 572 voxels changed\nvoxbake";

pub fn stored(fixture: &str) -> Lab {
    let lab = Lab::new();
    let folder = format!("{}/tests/fixtures/{fixture}/.", env!("CARGO_MANIFEST_DIR"));
    Ran::of(Command::new("cp").args(["-R", &folder]).arg(lab.path(""))).exits(0);
    lab
}

/// The fixture's steps that the upgrade notes list as corrected under `title`, each with a reason.
pub fn corrected_steps(title: &str) -> BTreeSet<&'static str> {
    let row = |line: &'static str| match line.split('|').map(str::trim).collect::<Vec<_>>()[..] {
        ["", _, reason, step, ""] if !reason.is_empty() => {
            step.strip_prefix('`')?.strip_suffix('`')
        }
        _ => None,
    };
    let notes = include_str!("../../docs/upgrading.md").split_once(title).unwrap().1;
    notes.lines().take_while(|line| !line.starts_with('#')).filter_map(row).collect()
}

/// Verifies the record `nodes` on other threads and without SIMD.
fn differs_only_in(lab: &Lab, corrected: &BTreeSet<&str>) {
    let steps = lab.json("nodes/run.json")["steps"].as_array().unwrap().len();
    for (threads, simd) in [("-j1", "on"), ("-j3", "off")] {
        let mut verify = lab.command(&format!("verify nodes --allow-commands -v {threads}"));
        let ran = Ran::of(verify.env("VOXBAKE_SIMD", simd));
        let listed = |title: &'static str| {
            let lines = ran.stdout.lines().skip_while(move |line| *line != title).skip(1);
            lines.map_while(|line| line.strip_prefix("  ")?.split([' ', '[']).next())
        };
        let differing: BTreeSet<&str> =
            listed("results first part at:").chain(listed("and so differ at:")).collect();
        assert_eq!(&differing, corrected, "{}", ran.stdout);
        assert_eq!(listed("inputs:").chain(listed("steps:")).count(), 0, "{}", ran.stdout);
        assert_eq!(ran.steps("ran").len(), steps, "{}", ran.stderr);
        ran.exits(i32::from(!corrected.is_empty()));
    }
}

#[test]
fn every_node_gives_the_first_releases_bytes_unless_it_is_listed_as_corrected() {
    let lab = stored("every-node");
    let record = lab.json("nodes/run.json");
    let nodes: BTreeSet<_> =
        record["steps"].as_array().unwrap().iter().map(|step| step["node"].as_str()).collect();
    assert_eq!(nodes.len(), 82);
    differs_only_in(&lab, &corrected_steps("Corrected in 0.2.0"));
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

/// Not `python`, which has a record of its own.
#[test]
fn every_node_gives_the_bytes_of_0_2_0() {
    let lab = stored("0.2.0");
    let record = lab.json("nodes/run.json");
    let steps = record["steps"].as_array().unwrap();
    let nodes: BTreeSet<_> = steps.iter().map(|step| step["node"].as_str()).collect();
    assert_eq!(nodes.len(), 132);
    differs_only_in(&lab, &corrected_steps("Corrected since 0.2.0"));
}

#[test]
fn edition_2_gives_its_pinned_bytes_and_every_node_is_in_some_pinned_record() {
    let lab = stored("");
    for (threads, simd) in [("-j1", "on"), ("-j3", "off")] {
        let mut verify = lab.command(&format!("verify edition-2/nodes {threads}"));
        Ran::of(verify.env("VOXBAKE_SIMD", simd)).exits(0);
    }
    let pinned = ["0.2.0/nodes", "0.2.0/python", "edition-2/nodes"]
        .map(|own| lab.text(&format!("{own}/run.json")));
    for node in
        lab.ok("nodes --markdown").stdout.lines().filter_map(|line| line.strip_prefix("### "))
    {
        assert!(
            pinned.concat().contains(&format!("\"node\": \"{}\"", node.trim_matches('`'))),
            "{node}"
        );
    }
}

#[test]
fn every_reader_and_writer_gives_the_bytes_of_0_2_0() {
    let lab = stored("0.2.0");
    lab.run("verify files --allow-commands").exits(1).says(ONLY_THE_SEG);
    lab.ok("verify readers").says("74 inputs");
}

#[test]
#[ignore = "needs VOXBAKE_PYTHON, a Python with NumPy"]
fn a_python_step_gives_the_bytes_of_0_2_0() {
    let python = std::env::var("VOXBAKE_PYTHON").expect("set VOXBAKE_PYTHON");
    let (folder, path) = (std::path::Path::new(&python).parent().unwrap(), env!("PATH"));
    let lab = stored("0.2.0");
    let mut command = lab.command("verify python --allow-commands");
    Ran::of(command.env("PATH", format!("{}:{path}", folder.display()))).exits(0);
}

#[test]
fn the_cache_of_0_2_0_keeps_programs_results_and_no_others() {
    let lab = stored("0.2.0");
    lab.ok("cache check --cache cache");
    let ran = lab.ok("run files.yaml --cache cache --out again --allow-commands");
    assert_eq!(ran.steps("cached"), ["copied", "passed"]);
    lab.run("diff files again").says(ONLY_THE_SEG);
}

/// The fixture's cache holds only the smaller values.
#[test]
fn values_that_0_2_0_stored_are_read_back_to_the_same_bytes() {
    struct Stored(voxbake_cache::Blob);

    impl voxbake::core::Parts for Stored {
        fn next_len(&self) -> voxbake::core::Result<usize> {
            Ok(self.0.next_len().unwrap())
        }

        fn read_next(&mut self, into: &mut [u8]) -> voxbake::core::Result<()> {
            self.0.read_next(into).unwrap();
            Ok(())
        }
    }

    let lab = stored("0.2.0");
    let (store, mut types) = (voxbake_cache::Store::new(lab.path("cache")), BTreeSet::new());
    let records = ["nodes/run.json", "files/run.json"].map(|name| lab.json(name));
    for step in records.iter().flat_map(|record| record["steps"].as_array().unwrap()) {
        for hash in step["outputs"].as_object().unwrap().values() {
            let hash = hash.as_str().unwrap().parse().unwrap();
            let Some(blob) = store.get_value(&hash) else { continue };
            let value = Value::decode_foreign(&mut Stored(blob)).unwrap();
            assert_eq!(voxbake_cache::hash_parts(&value.encode().parts()), hash, "{value:?}");
            types.insert(value.value_type().name());
        }
    }
    // A transform is of two kinds, and that release had no series.
    assert_eq!(types.len(), Type::BUILT_IN.len(), "{types:?}");
}

/// `routes.json` holds what 0.2.0 was asked, and the keys and kinds of value in each answer.
#[test]
fn every_route_of_0_2_0_takes_the_same_request_and_answers_in_the_same_shape() {
    fn fits(now: &Json, then: &Json) -> bool {
        match (now, then) {
            (_, Json::Null) => true,
            (Json::Object(now), Json::Object(then)) => {
                then.iter().all(|(key, then)| now.get(key).is_some_and(|now| fits(now, then)))
            }
            (Json::Array(now), Json::Array(then)) => {
                then.iter().all(|then| now.iter().any(|now| fits(now, then)))
            }
            _ => std::mem::discriminant(now) == std::mem::discriminant(then),
        }
    }

    let lab = stored("0.2.0");

    let (viewer, mut routes) = (Viewer::start(&lab, "viewer.yaml"), BTreeSet::new());
    for call in lab.json("routes.json").as_array().unwrap() {
        viewer.settled();
        let route = call["route"].as_str().unwrap();
        let answer = viewer.answer_or_notes(route, &call["asked"]);
        assert!(fits(&answer, &call["answer"]), "{route} gave {answer}, not {}", call["answer"]);
        routes.insert(route.to_owned());
    }
    assert_eq!(routes.len(), 31);
}
