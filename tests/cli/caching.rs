use crate::common::{Lab, Ran, let_stamps_settle};
use std::fs::{self, File};
use std::time::SystemTime;

const CHAIN: &str = "
inputs:
  scan: {type: volume, file: scan.nii}
params: {min: 300}
steps:
  bright:  {node: threshold, volume: scan, min: $min}
  largest: {node: largest_component, volume: bright}
  skin:    {node: isosurface, volume: largest}
  dark:    {node: threshold, volume: scan, max: 0}
outputs:
  mask.nii.gz: largest
  skin.stl: skin
  dark.mhd: dark";
const ALL: [&str; 4] = ["bright", "dark", "largest", "skin"];

fn after_one_run() -> Lab {
    let lab = Lab::with(CHAIN);
    lab.row("scan.nii", &[400, 400, 400, 0, 280, 0, 350]);
    let_stamps_settle();
    lab.ok("run r.yaml").ran(&ALL).says("first run");
    lab
}

#[test]
fn a_rerun_runs_nothing_and_reads_nothing() {
    let again = after_one_run().ok("run r.yaml").ran(&[]);
    assert_eq!(again.steps("cached"), ALL);
    assert_eq!((again.steps("read"), again.steps("wrote")), (vec![], vec![]));
}

#[test]
fn touching_renaming_and_moving_rerun_nothing() {
    let lab = after_one_run();
    File::options()
        .write(true)
        .open(lab.path("scan.nii"))
        .unwrap()
        .set_modified(SystemTime::now())
        .unwrap();
    lab.ok("run r.yaml").ran(&[]);
    lab.recipe("r.yaml", &CHAIN.replace("bright", "bone"));
    lab.ok("run r.yaml").ran(&[]);
    let moved = Lab::new();
    fs::rename(lab.path(""), moved.path("elsewhere")).unwrap();
    Ran::of(moved.command("run r.yaml").current_dir(moved.path("elsewhere"))).exits(0).ran(&[]);
}

#[test]
fn a_change_spreads_only_as_far_as_results_differ() {
    let lab = after_one_run();
    lab.ok("run r.yaml --set min=320").ran(&["bright"]).says("min: 300 -> 320");
    lab.ok("run r.yaml --set min=250").ran(&["bright", "largest"]).says("bright changed");
    lab.ok("run r.yaml --set largest.count=2").ran(&["largest", "skin"]).says("count: 1 -> 2");
    assert_eq!(lab.values("out/r/mask.nii.gz"), [1., 1., 1., 0., 0., 0., 1.]);
}

#[test]
fn other_spellings_of_the_same_parameters_share_a_key() {
    after_one_run()
        .ok("run r.yaml --set min=3e2 --set largest.connectivity=6 --set skin.level=0.50")
        .ran(&[]);
}

#[test]
fn an_edit_that_keeps_size_and_mtime_reruns() {
    let lab = after_one_run();
    let modified = fs::metadata(lab.path("scan.nii")).unwrap().modified().unwrap();
    lab.row("scan.nii", &[0, 400, 400, 0, 280, 0, 350]);
    File::options().write(true).open(lab.path("scan.nii")).unwrap().set_modified(modified).unwrap();
    lab.ok("run r.yaml").ran(&ALL).says("input scan changed");
    assert_eq!(lab.values("out/r/mask.nii.gz"), [0., 1., 1., 0., 0., 0., 0.]);
}

#[test]
fn changing_only_a_detached_data_file_reruns() {
    let lab = Lab::with(CHAIN);
    lab.row("scan.mhd", &[400, 0]);
    let_stamps_settle();
    lab.ok("run r.yaml --set scan=scan.mhd");
    lab.write("scan.raw", [0, 0, 0, 2]);
    lab.ok("run r.yaml --set scan=scan.mhd").ran(&ALL);
    assert_eq!(lab.values("out/r/mask.nii.gz"), [0., 1.]);
}

#[test]
fn any_damaged_cache_file_is_a_miss() {
    let lab = after_one_run();
    let outputs = ["mask.nii.gz", "skin.stl", "dark.raw"].map(|name| format!("out/r/{name}"));
    let expected = outputs.each_ref().map(|name| lab.bytes(name));
    let damages: [fn(&mut Vec<u8>); 2] =
        [|bytes| bytes.truncate(bytes.len() / 2), |bytes| bytes[20] ^= 4];
    let entries: Vec<_> = lab
        .files(".voxbake")
        .into_iter()
        .filter(|path| path.file_name().unwrap().len() == 64)
        .collect();
    let sound: Vec<_> = entries.iter().map(|path| fs::read(path).unwrap()).collect();
    for damage in damages {
        for damaged in entries.chunks(1).chain([&entries[..]]) {
            for path in damaged {
                let mut bytes = fs::read(path).unwrap();
                bytes.resize(bytes.len().max(21), 0);
                damage(&mut bytes);
                fs::write(path, bytes).unwrap();
            }
            lab.run("cache check").exits(1).says(&format!(", {} damaged", damaged.len()));
            fs::remove_dir_all(lab.path("out")).unwrap();
            lab.ok("run r.yaml");
            assert_eq!(outputs.each_ref().map(|name| lab.bytes(name)), expected);
            entries.iter().zip(&sound).for_each(|(path, bytes)| fs::write(path, bytes).unwrap());
        }
    }
}

#[test]
fn a_lost_value_is_computed_again_from_as_far_up_as_needed() {
    let lab = after_one_run();
    lab.files(".voxbake/values-v1").iter().for_each(|path| fs::write(path, "lost").unwrap());
    fs::remove_file(lab.path("out/r/skin.stl")).unwrap();
    lab.ok("run r.yaml").ran(&["bright", "largest", "skin"]).says("damaged in the cache");
    assert_eq!(lab.json("out/r/run.json")["steps"][0]["status"], "ran");
}

#[test]
fn an_edited_output_is_restored_and_leaves_the_cache_alone() {
    let lab = after_one_run();
    let mesh = lab.bytes("out/r/skin.stl");
    lab.write("out/r/skin.stl", vec![0; mesh.len()]);
    assert_eq!(lab.ok("run r.yaml").ran(&[]).steps("wrote"), ["skin.stl"]);
    assert_eq!(lab.bytes("out/r/skin.stl"), mesh);
}

#[test]
fn warnings_show_again_on_a_hit() {
    let lab = after_one_run();
    lab.ok("run r.yaml --set min=999").says("no foreground");
    lab.ok("run r.yaml --set min=999 -q").says("warning: largest: the volume has no foreground");
}

#[test]
fn gc_empties_the_cache_and_spares_other_files() {
    let lab = after_one_run();
    lab.write(".voxbake/values-v1/ab/notes.txt", "mine");
    lab.ok("cache stats").says("results  4 files");
    lab.ok("cache gc --max-size 0").says("kept 0 files");
    assert_eq!(lab.text(".voxbake/values-v1/ab/notes.txt"), "mine");
    lab.ok("run r.yaml").ran(&ALL);
}

#[test]
fn a_cache_that_cannot_be_written_only_warns() {
    let lab = after_one_run();
    lab.ok("run r.yaml --cache scan.nii").ran(&ALL).says("results were not kept");
}

#[test]
fn no_cache_and_dry_run_write_no_cache() {
    let lab = Lab::with(CHAIN);
    lab.row("scan.nii", &[400]);
    assert_eq!(lab.ok("run r.yaml --dry-run").steps("would run"), ALL);
    assert_eq!(lab.files("").len(), 2);
    lab.ok("run r.yaml --no-cache").ran(&ALL);
    assert!(!lab.path(".voxbake").exists());
}

#[test]
fn threads_and_instruction_sets_give_the_same_bytes() {
    let lab = Lab::new();
    lab.ok("run quickstart --no-cache -j1 --out a");
    lab.ok("run quickstart --no-cache -j2 --out b");
    Ran::of(lab.command("run quickstart --no-cache -j5 --out c").env("VOXBAKE_SIMD", "off"))
        .exits(0);
    for name in ["mask.nii.gz", "surface.stl", "preview.png", "slice.png"] {
        let [a, b, c] = ["a", "b", "c"].map(|out| lab.bytes(&format!("{out}/{name}")));
        assert!(a == b && a == c, "{name}");
    }
}

#[test]
fn a_large_image_that_is_quick_to_compute_is_known_by_its_hash_alone() {
    let lab = Lab::with(
        "params: {min: 100}
steps:
  scan: {node: phantom, size: 168, noise: 50}
  wide: {node: cast, volume: scan, dtype: f64}
  bright: {node: threshold, volume: wide, min: $min}
outputs: {bright.nii: bright}",
    );
    let is_stored = |step: &str| {
        let record = lab.json("out/r/run.json");
        let step = record["steps"].as_array().unwrap().iter().find(|own| own["step"] == step);
        let hash = step.unwrap()["outputs"]["volume"].as_str().unwrap().to_owned();
        lab.path(&format!(".voxbake/values-v1/{}/{hash}", &hash[..2])).exists()
    };
    lab.ok("run r.yaml").ran(&["bright", "scan", "wide"]);
    assert_eq!(["scan", "wide", "bright"].map(is_stored), [true, false, true]);
    lab.ok("run r.yaml").ran(&[]);

    lab.ok("run r.yaml --set min=300").ran(&["bright"]);
    lab.ok("run r.yaml --set min=300 --no-cache --out afresh");
    assert_eq!(lab.bytes("out/r/bright.nii"), lab.bytes("afresh/bright.nii"));
    assert!(!is_stored("wide"));
}
