//! A body into the T-pose with no clicks.

use crate::common::{Lab, data};
use voxbake::core::{Points, Table, Vec3, Volume};

fn metric(lab: &Lab, file: &str, name: &str) -> f64 {
    lab.load::<Table>(file).metric(name).unwrap_or_else(|| panic!("{file} has no {name}"))
}

/// Writes `out/r/scan.nii`, and the truth beside it.
fn with_fetus(params: &str) -> Lab {
    let lab = Lab::with(&format!(
        "
steps:
  fetus:  {{node: jointed_fetus, spacing: 2, {params}}}
  bright: {{node: threshold, volume: fetus, above: 60}}
  body:   {{node: largest_component, volume: bright}}
  skin:   {{node: isosurface, volume: body}}
outputs: {{scan.nii: fetus, joints.csv: fetus.joints, sizes.csv: fetus.sizes, skin.stl: skin}}"
    ));
    lab.ok("run r.yaml");
    lab
}

fn errors(lab: &Lab, found: &str, truth: &str) -> Vec<(String, f64)> {
    let [found, truth] = [found, truth].map(|file| lab.load::<Points>(file));
    let apart = |(a, b): (&[f64; 3], &[f64; 3])| (Vec3::from(*a) - Vec3::from(*b)).norm();
    assert_eq!(found.labels(), truth.labels());
    truth
        .labels()
        .iter()
        .cloned()
        .zip(found.positions().iter().zip(truth.positions()).map(apart))
        .collect()
}

#[test]
fn a_mesh_is_unfolded_and_the_one_joint_given_is_kept() {
    let lab = with_fetus("seed: 2001");
    let knee = lab
        .text("out/r/joints.csv")
        .lines()
        .find(|line| line.starts_with("left_knee"))
        .unwrap()
        .to_owned();
    lab.write("one.csv", format!("label,x,y,z\n{knee}\n"));
    lab.ok("run tpose --set mesh=out/r/skin.stl --set joints=one.csv");
    assert!(lab.text("out/tpose/joints.csv").contains(&knee));
    let errors = errors(&lab, "out/tpose/joints.csv", "out/r/joints.csv");
    assert!(errors[5..].iter().all(|joint| joint.1 < 10.0), "{errors:?}");
    for name in ["head_to_toe", "biparietal_diameter", "occipitofrontal_diameter"] {
        let ratio = metric(&lab, "out/tpose/measurements.csv", name)
            / metric(&lab, "out/r/sizes.csv", name);
        assert!((ratio - 1.0).abs() < 0.03, "{name} {ratio}");
    }
}

#[test]
fn a_missing_limb_and_what_is_no_body_are_reported() {
    let lab = with_fetus("seed: 2002, without: [right_femur]");
    lab.ok("run tpose --set scan=out/r/scan.nii --target found")
        .says("the right ")
        .says("leg is missing");
    lab.write(
        "ball.yaml",
        "voxbake: 1\nsteps:\n  ball: {node: phantom}\n  solid: {node: threshold, volume: ball, \
         above: 50}\n  found: {node: find_joints, volume: solid}\noutputs: {j.csv: found}",
    );
    lab.run("run ball.yaml").exits(1).says("this is no body");
    lab.run("run tpose").exits(1).says("neither a scan nor a mesh");
}

#[test]
fn undoing_the_twist_brings_the_body_nearer_to_its_true_t_pose() {
    let lab = Lab::new();
    lab.ok("run tpose-study --case pose-3 --variant default,joint_error=0 --variant twisted,joint_error=0");
    let dice: Vec<f64> = lab
        .text("out/tpose-study/results.csv")
        .lines()
        .filter(|line| line.contains("score.dice"))
        .map(|line| line.rsplit(',').next().unwrap().parse().unwrap())
        .collect();
    assert!(dice[0] > 0.965 && dice[1] < dice[0] - 0.015, "{dice:?}");
}

#[test]
fn the_weights_follow_corrected_segments() {
    let lab = with_fetus("seed: 2003");
    lab.write(
        "edit.yaml",
        "
voxbake: 1
inputs: {scan: {type: volume, file: out/r/scan.nii}, joints: {type: armature, file: out/r/joints.csv}}
params: {label: 20}
steps:
  first:  {recipe: tpose, scan: scan, joints: joints}
  hand:   {node: threshold, volume: first.segments, min: 21, max: 21}
  edits:  {node: math, volume: hand, op: multiply, value: $label}
  second: {recipe: tpose, scan: scan, joints: joints, segments: edits}
outputs: {first.csv: first.measurements, second.csv: second.measurements, posed.nii: second.tpose_segments}",
    );
    lab.ok("run edit.yaml");
    let volume = |file: &str, part: &str| {
        metric(&lab, &format!("out/edit/{file}.csv"), &format!("volume_left_{part}"))
    };
    assert_eq!(volume("second", "hand"), 0.0);
    let both = volume("first", "forearm") + volume("first", "hand");
    assert!((volume("second", "forearm") / both - 1.0).abs() < 0.1);
    assert!(!lab.load::<Volume>("out/edit/posed.nii").data::<u8>().unwrap().contains(&21));
    lab.run("run edit.yaml --set label=30").exits(1).says("hold 30, which is no bone's label");
}

#[test]
fn visits_are_drawn_on_the_centiles() {
    let lab = with_fetus("weeks: 24");
    lab.write(
        "visits.csv",
        "case,scan,joints,gestational_age\na,out/r/scan.nii,out/r/joints.csv,23+2\n\
         b,out/r/scan.nii,out/r/joints.csv,26\n",
    );
    lab.ok("run growth --set cases=visits.csv");
    let of =
        |case: &str, name: &str| metric(&lab, &format!("out/growth/{case}/measurements.csv"), name);
    let [head, belly, femur] =
        ["head_circumference", "abdominal_circumference", "femur_shaft_length"]
            .map(|name| of("a", name) / 10.0);
    let logarithm =
        1.326 - 0.00326 * belly * femur + 0.0107 * head + 0.0438 * belly + 0.158 * femur;
    assert!((of("a", "weight_hadlock").log10() - logarithm).abs() < 1e-9);
    assert!(of("b", "centile_weight_hadlock") < of("a", "centile_weight_hadlock") - 20.0);
    assert!(
        lab.text("out/growth/figures/size-head_circumference-growth.svg")
            .contains("gestational_age (weeks)")
    );
    lab.run("check growth --set gestational_age=171").exits(2).says("no gestational age");
}

#[test]
#[ignore = "needs VOXBAKE_DATA"]
fn austinmans_joints_are_found_upside_down_and_aslant() {
    let lab = Lab::with(
        "
inputs: {scan: volume, truth: points}
steps:
  solid:  {node: threshold, volume: scan, above: 0}
  turned: {node: rotate, volume: solid, axis: [3, -1, 1], degrees: 200}
  found:  {node: find_joints, volume: turned}
outputs: {found.csv: found, solid.nii: solid, turned.nii: turned, truth.csv: truth}",
    );
    lab.ok(&format!(
        "run r.yaml {} --set truth={}",
        crate::methods::austinman("scan", 4),
        data("austinman/joints.csv")
    ));
    let centroid = |file: &str| {
        let volume = lab.load::<Volume>(file);
        let bits = voxbake::core::BitVolume::foreground(&volume).unwrap();
        bits.indices().map(|at| volume.grid().position(at)).sum::<Vec3>() / bits.count() as f64
    };
    let (before, after) = (centroid("out/r/solid.nii"), centroid("out/r/turned.nii"));
    let turn = voxbake::core::geometry::rotation(Vec3::new(3.0, -1.0, 1.0), 200.0);
    let [found, truth] =
        ["found", "truth"].map(|file| lab.load::<Points>(&format!("out/r/{file}.csv")));
    for joint in [6, 7, 10, 11, 14, 15, 18, 19] {
        let wanted = turn * (Vec3::from(truth.positions()[joint]) - before) + after;
        assert!(
            (Vec3::from(found.positions()[joint]) - wanted).norm() < 50.0,
            "{}",
            truth.labels()[joint]
        );
    }
}
