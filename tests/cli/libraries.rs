//! A lab's own recipes, and its shared cache.

use crate::common::Lab;

fn lab() -> Lab {
    let lab = Lab::new();
    lab.row("study/scan.nii", &[1, 2, 3, 4]);
    lab.recipe(
        "lib/clean.yaml",
        "
about: Keeps what is bright.
inputs: {scan: {type: volume, about: A scan.}}
params: {min: 1, max: 9}
cases: missing.csv
variants: {strict: {min: 2}, loose: {}}
sweep: {max: [3, 4]}
steps: {kept: {recipe: lab/parts/band, scan: scan, min: $min, max: $max}}
outputs: {mask.nii: kept}",
    );
    lab.recipe(
        "lib/parts/band.yml",
        "
inputs: {scan: volume}
params: {min: 0, max: 0}
steps: {band: {node: threshold, volume: scan, min: $min, max: $max}}
outputs: {band.nii: band}",
    );
    lab.recipe(
        "study/r.yaml",
        "
libraries: {lab: [../none, ../lib]}
inputs: {scan: {type: volume, file: scan.nii}}
steps: {clean: {recipe: lab/clean, scan: scan}}
outputs: {mask.nii: clean}",
    );
    lab
}

#[test]
fn a_study_from_a_library_is_a_step_as_its_baseline_and_the_record_keeps_it() {
    let lab = lab();
    lab.ok("run study/r.yaml --set clean.max=4");
    assert_eq!(lab.values("out/r/mask.nii"), [0.0, 1.0, 1.0, 1.0]);
    lab.ok("run study/r.yaml");
    assert_eq!(lab.values("out/r/mask.nii"), [0.0, 1.0, 1.0, 0.0]);
    lab.write(
        "study/r.yaml",
        lab.text("study/r.yaml").replace("lab/clean", "lab/claen").replace("../none, ", ""),
    );
    lab.run("check study/r.yaml").exits(2).says("did you mean `lab/clean`?");
    std::fs::remove_dir_all(lab.path("lib")).unwrap();
    lab.ok("verify out/r");
}

#[test]
fn a_folder_is_listed_and_a_file_is_described() {
    let lab = lab();
    lab.write("lib/other.yaml", "name: no recipe");
    assert_eq!(lab.ok("recipes lib").stdout, "clean       Keeps what is bright.\nparts/band\n");
    lab.ok("nodes lib/clean.yaml")
        .says("scan: volume\n      A scan.")
        .says("min: by default 2")
        .says("mask: what it writes");
    lab.run("nodes lib/other.yaml").exits(1).says("this is no recipe");
}

#[cfg(unix)]
#[test]
fn what_is_made_in_the_cache_takes_the_mode_of_its_root() {
    use std::os::unix::fs::PermissionsExt;
    let (lab, mode) =
        (lab(), |path: &std::path::Path| path.metadata().unwrap().permissions().mode() & 0o1777);
    std::fs::create_dir(lab.path("ours")).unwrap();
    std::fs::set_permissions(lab.path("ours"), PermissionsExt::from_mode(0o770)).unwrap();
    lab.ok("run study/r.yaml --cache ours");
    let files = lab.files("ours");
    assert!(files.len() > 2);
    for file in files {
        assert_eq!(Vec::from_iter(file.ancestors().take(3).map(mode)), [0o660, 0o770, 0o770]);
    }
}
