//! Volumes that are larger than `--memory`.

use crate::common::Lab;
use voxbake::core::{Grid, Kind, Volume};

const STEPS: &str = "
inputs: {scan: {type: volume, file: scan.nii.gz}}
steps:
  smooth: {node: gaussian, volume: scan, sigma: 1}
  bright: {node: threshold, volume: smooth, min: 50}
  pieces: {node: components, volume: bright}
  closed: {node: close, volume: pieces, radius: 1}
  turned: {node: rotate, volume: scan, axis: y, degrees: 20}
  skin:   {node: isosurface, volume: bright}
  sizes:  {node: measure, volume: scan, mask: bright}
  depth:  {node: distance, volume: bright}
outputs: {a.nii.gz: closed, b.nrrd: turned, c.stl: skin, d.csv: sizes, e.ome.zarr: depth}";

fn lab() -> Lab {
    let lab = Lab::with(STEPS);
    lab.recipe(
        "make.yaml",
        "steps: {ball: {node: phantom, size: 96, noise: 9}}\noutputs: {scan.nii.gz: ball}",
    );
    lab.ok("run make.yaml --out . --no-cache");
    lab
}

#[test]
fn paged_volumes_give_the_same_bytes_and_leave_no_file() {
    let lab = lab();
    assert!(!lab.ok("run r.yaml --out roomy --no-cache").stderr.contains("crawl"));
    let tight = lab
        .ok("run r.yaml --out tight --memory 200K --scratch spare")
        .says("depth: `distance` does not go");
    assert_eq!(tight.stderr.matches("crawl").count(), 1);
    lab.ok("diff roomy tight").says("the results are the same");
    lab.ok("run r.yaml --out cached --memory 200K").ran(&[]);
    lab.ok("verify cached --memory 200K");
    lab.ok("diff roomy cached").says("the results are the same");
    assert!(lab.path("spare").is_dir() && lab.files("spare").is_empty());
    lab.run("run r.yaml --scratch r.yaml").exits(2).says("--scratch r.yaml");
}

#[test]
#[cfg(target_os = "linux")]
fn a_scratch_file_that_cannot_grow_is_a_clear_error() {
    let lab = lab();
    let line = format!(
        "trap '' XFSZ; ulimit -f 1000; exec {} run r.yaml --memory 200K --no-cache",
        crate::common::binary()
    );
    let ran = crate::common::Ran::of(
        std::process::Command::new("sh").args(["-c", &line]).current_dir(lab.path("")),
    );
    ran.exits(1).says("fit neither in memory nor in a scratch file").says("--scratch DIR");
}

#[test]
fn a_header_that_promises_more_than_its_file_holds_is_refused() {
    let lab = Lab::new();
    lab.write(
        "a.nrrd",
        "NRRD0004\ntype: short\ndimension: 3\nsizes: 4000 4000 5000\nendian: little\nencoding: \
     raw\n\n12",
    );
    lab.run("info a.nrrd").exits(1).says("cut short");
}

#[test]
fn an_ome_zarr_output_reads_back_with_its_place_and_has_a_pyramid_of_means() {
    let lab =
        Lab::with("inputs: {scan: {type: volume, file: a.nrrd}}\noutputs: {a.ome.zarr: scan}");
    let upright = Grid::axis_aligned([301, 3, 2], [0.5, 0.6, 2.0], [1.0, -2.0, 3.0]).unwrap();
    let turn = voxbake::core::Affine {
        linear: nalgebra::Rotation3::from_euler_angles(0.1, 0.2, 0.3).into(),
        offset: Default::default(),
    };
    for grid in [upright, Grid::new(upright.size(), turn * upright.to_world()).unwrap()] {
        let values: Vec<i16> = (0..grid.voxel_count()).map(|at| (at % 301 * 2) as i16).collect();
        let volume = Volume::new(grid, values, Kind::Intensity).unwrap();
        lab.save("a.nrrd", volume.clone());
        assert_eq!(lab.ok("run r.yaml").stderr.contains("oblique"), grid != upright);
        let [fine, coarse] =
            ["", "/1"].map(|level| lab.load::<Volume>(&format!("out/r/a.ome.zarr{level}")));
        assert!(fine.grid().matches(&grid) && fine.voxels() == volume.voxels());
        assert_eq!(coarse.grid().size(), [151, 2, 2]);
        assert_eq!([0, 1, 150].map(|i| coarse.get([i, 1, 1])), [1.0, 5.0, 600.0]);
        let between = (grid.position([2, 0, 1]) + grid.position([3, 1, 1])) / 2.0;
        assert!((coarse.grid().position([1, 0, 1]) - between).norm() < 1e-9);
        lab.ok("verify out/r");
    }
    lab.row("a.nrrd", &[1, 2]);
    assert_eq!(lab.ok("run r.yaml -q").stderr, "");
    assert_eq!(lab.files("out/r/a.ome.zarr").len(), 4);
}

/// The file is sparse: all zeros, but for a box that lies past the voxel 2³².
#[test]
#[ignore = "needs 15 GB of disk"]
fn voxels_past_four_billion_are_reached() {
    use std::io::{Seek, SeekFrom, Write};
    let lab = Lab::with(
        "inputs: {scan: {type: volume, file: a.nhdr}}
steps:
  none:   {node: threshold, volume: scan, max: 0}
  pieces: {node: components, volume: none}
  part:   {node: crop, volume: scan, start: [0, 0, 1020]}
  moved:  {node: resample, volume: scan, like: near, interpolation: linear}
  near:   {node: phantom, size: 8}
  skin:   {node: isosurface, volume: scan, level: 4}
  area:   {node: measure, mesh: skin}
  sum:    {node: measure, volume: part}
  seen:   {node: measure, volume: moved, whole: true}
  thin:   {node: skeletonize, volume: scan}
outputs: {pieces.csv: pieces.table, area.csv: area, sum.csv: sum, seen.csv: seen}",
    );
    lab.write(
        "a.nhdr",
        "NRRD0004\ntype: uint8\ndimension: 3\nsizes: 2048 2048 1040\nencoding: raw\nspace: LPS\n\
         space directions: (1,0,0) (0,1,0) (0,0,1)\nspace origin: (-15.25,-15.25,-1031.25)\ndata file: a.raw\n",
    );
    let mut file = std::fs::File::create(lab.path("a.raw")).unwrap();
    file.set_len(2048 * 2048 * 1040).unwrap();
    for (j, k) in (1026..1038).flat_map(|k| (10..22).map(move |j| (j, k))) {
        file.seek(SeekFrom::Start((k * 2048 + j) * 2048 + 10)).unwrap();
        file.write_all(&[8; 12]).unwrap();
    }
    lab.ok("run r.yaml --no-cache --memory 1G");
    let table = |name: &str| lab.text(&format!("out/r/{name}.csv"));
    assert!(
        table("pieces").contains(&format!("largest,{},", 2048_u64 * 2048 * 1040 - 1728)),
        "{}",
        table("pieces")
    );
    assert!(
        table("sum").contains("voxels,1728,") && table("area").contains("extent_z,12,"),
        "{}",
        table("area")
    );
    assert!(table("seen").contains("min,8,"), "{}", table("seen"));
    lab.run("run r.yaml --no-cache --memory 1G --target thin")
        .exits(1)
        .says("up to 4 billion voxels");
}
