//! `pack` and `unpack`.

use crate::common::{Lab, Ran};
use crate::studies::study;
use std::fs;
use std::io::{Cursor, Write};
use std::process::Command;
use zip::write::SimpleFileOptions;

/// A new lab that holds only `study.zip`.
fn sent(lab: &Lab, name: &str) -> Lab {
    let stranger = Lab::new();
    stranger.write("study.zip", lab.bytes(name));
    stranger
}

fn holds(bytes: &[u8], text: &str) -> bool {
    bytes.windows(text.len()).any(|part| part == text.as_bytes())
}

#[test]
fn a_pack_verifies_anywhere_and_takes_a_new_variant() {
    let lab = study();
    lab.ok("run r.yaml");
    lab.ok("pack out/r a.zip");
    lab.write("r.yaml", "edited since");
    lab.ok("pack out/r/run.json b.zip");
    assert_eq!(lab.bytes("a.zip"), lab.bytes("b.zip"));

    let stranger = sent(&lab, "a.zip");
    stranger.ok("verify study.zip").says("verified: the same bytes in");
    assert_eq!(stranger.files("").len(), 1);
    stranger.ok("unpack study.zip s");
    stranger.run("unpack study.zip s").exits(1).says("s is not empty");
    stranger.ok("verify s");
    assert!(stranger.text("s/README.md").contains("    voxbake verify study.zip\n"));
    let recipe = stranger.text("s/r.yaml").replace("variants:\n", "variants:\n  new: {min: 2}\n");
    stranger.write("s/r.yaml", recipe);
    stranger.ok("run s/r.yaml --out again");
    assert!(stranger.text("again/results.csv").contains("\nb,new,size.voxels,2\n"));
    stranger.ok("diff study.zip again").says("b/new/bright is only in the second run");
}

#[test]
fn files_from_elsewhere_leave_no_trace_of_where_they_were() {
    let lab = Lab::new();
    let home = lab.path("zelda").display().to_string();
    for (case, value) in [("a", 1), ("b", 2)] {
        lab.row(&format!("zelda/my scans/{case}/ct.mhd"), &[value, 3]);
    }
    lab.row("zelda/atlas/mask.nii", &[1, 0]);
    lab.row("zelda/other/add.nii", &[1, 1]);
    lab.recipe(
        "zelda/lib/sub.yaml",
        "inputs: {v: volume}\nsteps: {m: {node: measure, volume: v}}\noutputs: {m.csv: m}",
    );
    lab.recipe(
        "work/study/r.yaml",
        &format!(
            "inputs: {{scan: volume, extra: volume, mask: {{type: volume, file: ../../zelda/atlas/mask.nii}}}}
cases: {{scan: '{home}/my scans/*/ct.mhd'}}
steps:
  in: {{node: mask, volume: scan, mask: mask}}
  sub: {{recipe: ../../zelda/lib/sub.yaml, v: in}}
outputs: {{in.nii: in, extra.nii: extra, m.csv: sub}}"
        ),
    );
    lab.ok("run work/study/r.yaml --out zelda/results --set extra=zelda/other/add.nii");
    // From the top, the study's own folder holds all.
    lab.ok("pack zelda/results top.zip");
    assert!(!holds(&lab.bytes("top.zip"), &home));
    sent(&lab, "top.zip").ok("verify study.zip");

    let run = format!("run r.yaml --out {home}/results --set extra={home}/other/add.nii");
    Ran::of(lab.command(&run).current_dir(lab.path("work/study"))).exits(0);
    assert_eq!(lab.ok("pack zelda/results s.zip").stderr, "");
    assert!(!holds(&lab.bytes("s.zip"), "zelda"));
    let stranger = sent(&lab, "s.zip");
    drop(lab);
    stranger.ok("verify study.zip").says("6 inputs");
    stranger.ok("unpack study.zip s");
    let readme = stranger.text("s/README.md");
    let run = readme.lines().last().unwrap().trim().strip_prefix("voxbake").unwrap();
    Ran::of(stranger.command(&format!("{run} --out again")).current_dir(stranger.path("s")))
        .exits(0);
    stranger.ok("diff s s/again").says("the results are the same");
}

#[test]
fn without_inputs_it_keeps_their_hashes() {
    let lab = study();
    lab.ok("run r.yaml");
    lab.write("cohort.csv", "case,scan\nz,data/a.nii\n");
    lab.ok("pack out/r s.zip --no-inputs")
        .says("without 3 files of scans")
        .says("cohort.csv has changed");
    let stranger = sent(&lab, "s.zip");
    stranger.run("verify study.zip").exits(3).says("could not check: 3 inputs are missing");
    stranger.ok(&format!("verify study.zip --data {}", lab.path("data").display()));
    stranger.ok("unpack study.zip s");
    assert_eq!(
        stranger.text("s/cohort.csv"),
        "case,scan\na,data/a.nii\nb,data/b.nii\n007,data/c.nii\n"
    );
}

#[test]
fn what_has_changed_since_the_run_is_not_packed() {
    let lab = study();
    lab.ok("run r.yaml");
    fs::rename(lab.path("data"), lab.path("moved")).unwrap();
    lab.run("pack out/r s.zip").exits(1).says("3 files that changed or went");
    lab.ok("pack out/r s.zip --data moved");
    let (before, mut mask) = (lab.files(""), lab.bytes("out/r/a/all/mask.nii"));
    *mask.last_mut().unwrap() ^= 1;
    lab.write("out/r/a/all/mask.nii", mask);
    lab.run("pack out/r t.zip --data moved")
        .exits(1)
        .says("a/all/mask.nii: it has changed since the run");
    assert_eq!(lab.files(""), before);
    lab.run("pack out/r r.yaml").exits(2).says("end it with .zip");
}

#[test]
#[cfg(unix)]
fn scripts_are_packed_as_they_ran() {
    let lab = Lab::with(
        "steps:
  a: {node: command, args: [sh, '{tool}'], scripts: [tool.sh], outputs: {said: file}}
  b: {node: command, args: [./bin/own], outputs: {said: file}}
outputs: {a.txt: a, b.txt: b}",
    );
    lab.write("tool.sh", "echo first > said");
    lab.write("bin/own", "#!/bin/sh\necho first > said");
    Ran::of(Command::new("chmod").arg("+x").arg(lab.path("bin/own"))).exits(0);
    lab.ok("run r.yaml --allow-commands");
    lab.write("tool.sh", "echo second > said");
    fs::remove_dir_all(lab.path("bin")).unwrap();
    lab.ok("pack out/r s.zip --no-inputs");
    let stranger = sent(&lab, "s.zip");
    stranger.run("verify study.zip").exits(2).says("--allow-commands");
    stranger.ok("verify study.zip --allow-commands");
}

#[test]
fn a_hostile_zip_is_refused_and_nothing_is_written() {
    type Zip = zip::ZipWriter<Cursor<Vec<u8>>>;
    let made = |add: &dyn Fn(&mut Zip)| {
        let mut zip = Zip::new(Cursor::default());
        zip.start_file("ro-crate-metadata.json", SimpleFileOptions::default()).unwrap();
        add(&mut zip);
        zip.finish().unwrap().into_inner()
    };
    let file = |name: &str| {
        made(&|zip| {
            zip.start_file(name, SimpleFileOptions::default()).unwrap();
            zip.write_all(&[0; 70_001]).unwrap();
        })
    };
    let sized = |size: u32| {
        let mut bytes = file("big");
        while let Some(at) = bytes.windows(4).position(|own| own == 70_001_u32.to_le_bytes()) {
            bytes[at..at + 4].copy_from_slice(&size.to_le_bytes());
        }
        bytes
    };
    let lab = Lab::new();
    let outside = lab.path("evil").display().to_string();
    let leaving = ["../evil", "a/../../evil", "..\\evil", "C:evil", &outside]
        .map(|name| (file(name), "leaves the folder"));
    let others = [
        (
            made(&|zip| zip.add_symlink("way", "..", SimpleFileOptions::default()).unwrap()),
            "a link",
        ),
        (sized(10), "size"),
        (sized(70_002), "size is false"),
        (sized(4_000_000_000), "size is false"),
        (file("fine"), "names no record"),
        (file("fine")[..200].into(), "not a whole zip"),
    ];
    for (bytes, cause) in leaving.into_iter().chain(others) {
        lab.write("s.zip", bytes);
        lab.run("unpack s.zip s").exits(1).says(cause);
        lab.run("verify s.zip").exits(1).says(cause);
        assert_eq!(fs::read_dir(lab.path("")).unwrap().count(), 1, "{cause}");
    }
}

#[test]
#[ignore = "needs VOXBAKE_PYTHON with NumPy, and uv and runcrate on PATH"]
fn a_python_study_verifies_in_its_recorded_environment_and_is_an_ro_crate() {
    let python = std::env::var("VOXBAKE_PYTHON").expect("set VOXBAKE_PYTHON");
    let lab = Lab::with(&format!(
        "inputs: {{scan: {{type: volume, file: a.nii}}, weights: {{type: file, file: w.bin}}}}
steps:
  net: {{node: python, function: 'net.py:run', python: {python}, inputs: {{scan: scan, weights: weights}}, \
   outputs: {{v: volume}}}}
outputs: {{my result.nii: net}}"
    ));
    lab.row("a.nii", &[1, 2]);
    lab.write("w.bin", [3]);
    lab.write("helper.py", "ADDED = 1\n");
    lab.write(
        "net.py",
        "import numpy, helper\ndef run(scan, weights):\n    \
         return numpy.asarray(scan) * open(weights, 'rb').read()[0] + helper.ADDED\n",
    );
    lab.ok("run r.yaml --allow-commands");
    lab.write("helper.py", "ADDED = 2\n");
    lab.ok("pack out/r s.zip");
    assert!(!holds(&lab.bytes("s.zip"), &python));
    let stranger = sent(&lab, "s.zip");
    stranger.ok(&format!("verify study.zip --allow-commands --python {python}"));
    stranger.ok("verify study.zip --allow-commands --python auto");
    stranger
        .run("verify study.zip --allow-commands --python nowhere")
        .exits(2)
        .says("cannot start nowhere");
    stranger.ok("unpack study.zip s");
    assert!(stranger.text("s/requirements.txt").contains("\nnumpy=="));
    let report = Ran::of(Command::new("runcrate").arg("report").arg(stranger.path("study.zip")));
    report.exits(0).says("instrument: r.yaml").says("w.bin").says("out/r/my%20result.nii");
    lab.run(&format!("verify out/r --allow-commands --python {python}"))
        .exits(1)
        .says("2 of 2 voxels changed, by at most 1");
}

#[test]
fn an_unpacked_study_keeps_its_review_its_patterns_and_the_names_of_its_variants() {
    let lab = Lab::new();
    for (folder, case) in ["truth", "unet", "atlas"].iter().flat_map(|own| [(own, "a"), (own, "b")])
    {
        lab.row(&format!("far/{folder}/{case}.nii"), &[1, i16::from(*folder == "unet")]);
    }
    lab.write("far/notes/review.csv", "case,verdict\nb,rejected\n");
    let far = lab.path("far").display().to_string();
    let steps =
        "inputs: {scan: volume}\nsteps: {m: {node: measure, volume: scan}}\nmetrics: [m.voxels]";
    lab.recipe(
        "work/r.yaml",
        &format!("{steps}\ncases: {{scan: '{far}/truth/*.nii'}}\nreview: ../far/notes/review.csv"),
    );
    let evaluate = "evaluate --set truth=../far/truth --set predictions=../far/unet,../far/atlas";
    for (run, name) in [("r.yaml", "r"), (evaluate, "evaluate")] {
        Ran::of(lab.command(&format!("run {run}")).current_dir(lab.path("work"))).exits(0);
        lab.ok(&format!("pack work/out/{name} s.zip"));
        let stranger = sent(&lab, "s.zip");
        stranger.ok("unpack study.zip s");
        let readme = stranger.text("s/README.md");
        let run = readme.lines().last().unwrap().trim().strip_prefix("voxbake").unwrap();
        Ran::of(stranger.command(&format!("{run} --out again")).current_dir(stranger.path("s")))
            .exits(0);
        let scores = |lab: &Lab, folder: &str| {
            let all = lab.text(&format!("{folder}/summary.csv"));
            Vec::from_iter(all.lines().filter(|line| !line.contains("seconds")).map(String::from))
        };
        assert_eq!(scores(&stranger, "s/again"), scores(&lab, &format!("work/out/{name}")));
    }
}
