//! The published methods' recipes, on generated and on public data.

use crate::common::{Lab, data};
use voxbake::core::{Affine, Armature, Curves, Mesh, Sweep, Table, Vec3, Volume};

fn metric(lab: &Lab, file: &str, name: &str) -> f64 {
    lab.load::<Table>(file).metric(name).unwrap()
}

pub fn austinman(input: &str, millimetres: u32) -> String {
    format!(
        "--set {input}={} --set {input}.spacing={millimetres} --set {input}.orientation=ALS",
        data(&format!("austinman/{millimetres}mm.zip"))
    )
}

#[test]
fn every_bundled_recipe_is_sound() {
    for name in voxbake::recipe::bundled::names() {
        Lab::new().ok(&format!("check {name}")).says("is sound");
    }
}

#[test]
fn the_papers_network_agrees_with_rigid_posing() {
    let lab = Lab::with(
        "
steps:
  fetus: {node: fetus, spacing: 1.5, speckle: 0}
  network: {recipe: tpose-network, scan: fetus, joints: fetus.joints}
  rigid: {recipe: tpose, scan: fetus, joints: fetus.joints, posing: rigid, untwist: false, armpits: 0}
  placed: {node: resample, volume: network, like: rigid, interpolation: nearest}
  score: {node: compare, volume: placed, reference: rigid, metrics: [dice]}
outputs: {score.csv: score, a.vtk: fetus.joints, a.csv: fetus.joints, a.mrk.json: fetus.joints}",
    );
    lab.ok("run r.yaml");
    assert!(metric(&lab, "out/r/score.csv", "dice") > 0.95);
    lab.recipe("copy.yaml", "inputs: {a: armature}\noutputs: {b.vtk: a}");
    for file in ["a.vtk", "a.csv", "a.mrk.json"] {
        lab.ok(&format!("run copy.yaml --set a=out/r/{file}"));
        assert_eq!(lab.load::<Armature>("out/copy/b.vtk"), lab.load("out/r/a.vtk"));
    }
}

#[test]
fn a_simulated_sweep_is_rebuilt_from_its_files() {
    let lab = Lab::with(
        "steps: {body: {node: layered_body, spacing: 2}}\noutputs: {b.nii: body, j.csv: \
         body.joints, t.csv: body.tissues}",
    );
    lab.ok("run r.yaml");
    lab.ok("run body-meshes --set body=out/r/b.nii --set tissues=out/r/t.csv");
    assert!(
        String::from_utf8_lossy(&lab.bytes("out/body-meshes/body.glb"))
            .contains(r#""name":"liver""#)
    );
    lab.ok("run probe --set body=out/r/b.nii --set joints=out/r/j.csv --set mode=grey --set \
        depth=40 --set sweep.size=64 --set breathing.size=32");
    assert!(lab.bytes("out/probe/breathing.gif").starts_with(b"GIF89a"));
    lab.ok("run freehand-volume --set sweep=out/probe/sweep.igs.mha --set \
        calibration=out/probe/image_to_probe.txt --set spacing=1");
    let volume: Volume = lab.load("out/freehand-volume/volume.nii.gz");
    // The middle of the liver.
    assert_eq!(volume.get(volume.grid().nearest_voxel(Vec3::new(-6.0, -9.0, 38.0)).unwrap()), 4.0);
}

#[test]
fn a_sequences_status_and_orientation_are_honoured() {
    let lab = Lab::new();
    let frame = |n: u8, image: &str, probe: &str| {
        format!(
            "Seq_Frame000{n}_ProbeToTrackerTransform = 1 0 0 {n} 0 1 0 0 0 0 1 0 0 0 0 1\n\
             Seq_Frame000{n}_ProbeToTrackerTransformStatus = {probe}\n\
             Seq_Frame000{n}_ImageStatus = {image}\n"
        )
    };
    let frames =
        [frame(0, "OK", "OK"), frame(1, "INVALID", "OK"), frame(2, "OK", "MISSING")].concat();
    lab.write(
        "a.igs.mha",
        format!(
            "NDims = 3\nDimSize = 2 2 3\nElementSpacing = 1 1 1\nElementType = MET_UCHAR\n\
             UltrasoundImageOrientation = UN\n{frames}ElementDataFile = LOCAL\nabcdefghijkl"
        ),
    );
    lab.recipe("r.yaml", "inputs: {a: {type: sweep, file: a.igs.mha}}\noutputs: {b.igs.nrrd: a}");
    lab.ok("run r.yaml").says("1 of 3 frames were dropped");
    let sweep: Sweep = lab.load("out/r/b.igs.nrrd");
    assert_eq!(sweep.frames().unwrap().data::<u8>().unwrap(), b"dcbalkji");
    assert_eq!(sweep.tracking().transforms["ProbeToTracker"], [Some(Affine::identity()), None]);
}

#[test]
fn carotid_takes_folders_of_pictures_and_a_new_slab_reruns_only_the_layout() {
    let lab = Lab::with(
        "
steps:
  vessel: {node: vessel, coarser: 5}
  cut: {node: cut_sweeps, volume: vessel, frames: [5, 5], shake: 1}
  t: {node: slice, volume: cut.transversal, index: $n, size: 60, letters: false, for_each: &all {n: [0, 1, 2, 3, 4]}}
  l: {node: slice, volume: cut.longitudinal, index: $n, size: 120, letters: false, for_each: *all}
  cage: {node: rib_cage, pairs: 3}
  ct: {node: shrink, volume: cage, factor: [2, 2, 4]}
outputs: {'t/{n}.png': t, 'l/{n}.png': l, ct.nii: ct}",
    );
    lab.ok("run r.yaml");
    lab.ok("run carotid --set transversal=out/r/t --set longitudinal=out/r/l --set pixel=0.75");
    let grid = *lab.load::<Volume>("out/carotid/volume.nii.gz").grid();
    assert_eq!((grid.size(), grid.spacing().x), ([60, 60, 120], 0.75));
    assert!(lab.path("out/carotid/overlay.png").exists());
    lab.ok("run single-sweep --set frames=out/r/t --set length=30 --set pixel=1");
    assert_eq!(lab.load::<Volume>("out/single-sweep/volume.nii.gz").grid().size(), [60, 60, 31]);
    lab.ok("run unwind --set ct=out/r/ct.nii");
    lab.ok("run unwind --set ct=out/r/ct.nii --set slab=[0.5,1]").ran(&["layout"]);
    lab.ok("run unwind-bone --set ct=out/r/ct.nii");
    lab.ok("run unwind-bone --set ct=out/r/ct.nii --set bone=R2").ran(&["show"]);
}

#[test]
#[ignore = "needs VOXBAKE_DATA"]
fn real_sweeps_are_placed_by_their_speckle_or_said_to_be_unsure() {
    let (lab, pass) = (Lab::new(), |n: u8| data(&format!("fibula/pass-{n}.igs.mha")));
    let gain = |study: &str| {
        let results = lab.text(&format!("out/{study}/results.csv"));
        let error = |variant: &str| -> f64 {
            let start = format!(",{variant},score.position_error,");
            results.lines().find_map(|line| line.strip_prefix(&start)).unwrap().parse().unwrap()
        };
        error("default") / error("stacked")
    };
    let variants = "--variant stacked --variant default";
    for n in [1, 2] {
        lab.ok(&format!("run single-sweep-study {variants} --set sweep={}", pass(n)));
        assert!(gain("single-sweep-study") < 0.55);
    }
    let sweeps = format!("--set sweep={} --set second={}", pass(1), pass(2));
    lab.ok(&format!("run carotid-tracked-study {variants} {sweeps}")).says("share little detail");
    assert!(gain("carotid-tracked-study") < 1.1);
}

#[test]
#[ignore = "needs VOXBAKE_DATA"]
fn austinmans_femur_is_as_long_as_from_his_hip_to_the_cut() {
    let lab = Lab::new();
    lab.ok(&format!("run unwind-femur {}", austinman("body", 2)));
    let table = lab.text("out/unwind-femur/bones.csv");
    let row: Vec<&str> = table.lines().nth(1).unwrap().split(',').collect();
    // The hip's centre is 380 mm above the cut. The neck and head add less than a third.
    assert!((380.0..505.0).contains(&row[1].parse::<f64>().unwrap()) && row[2] == "ok", "{table}");
}

#[test]
#[ignore = "needs VOXBAKE_DATA"]
fn austinman_keeps_his_organs_and_his_volume_in_the_t_pose() {
    let lab = Lab::with("inputs: {scan: volume}\noutputs: {scan.nii: scan}");
    lab.ok(&format!("run r.yaml {}", austinman("scan", 2)));
    lab.ok(&format!(
        "run tpose --set scan=out/r/scan.nii --set above=0 --set joints={}",
        data("austinman/joints.csv")
    ));
    let [scan, segments, posed] = ["r/scan.nii", "tpose/segments.nii.gz", "tpose/tpose.nii.gz"]
        .map(|name| lab.load::<Volume>(&format!("out/{name}")));
    let [scan, segments, posed] =
        [&scan, &segments, &posed].map(|volume| volume.data::<u8>().unwrap());
    let organs = || scan.iter().zip(segments).filter(|(value, _)| [108, 128].contains(*value));
    assert!(
        organs().filter(|(_, segment)| (3..=9).contains(*segment)).count() as f64
            > 0.995 * organs().count() as f64
    );
    let filled = |values: &[u8]| values.iter().filter(|&&value| value > 0).count() as f64;
    assert!((filled(posed) / filled(scan) - 1.0).abs() < 0.03);
}

#[test]
#[ignore = "needs VOXBAKE_DATA"]
fn skinning_benders_arm_agrees_with_bender() {
    let lab = Lab::with(
        "
inputs: {arm: volume, bones: armature, theirs: volume}
steps:
  ours: {node: skin, volume: arm, armature: bones, method: nearest}
  score: {node: compare, volume: ours, reference: theirs, metrics: [mismatch]}
outputs: {score.csv: score}",
    );
    let file = |ending: &str| data(&format!("bender/man-arm-2mm{ending}"));
    lab.ok(&format!(
        "run r.yaml --set arm={} --set bones={} --set theirs={}",
        file(".mha"),
        file("-armature.vtk"),
        file("-skinned.mha")
    ));
    let mismatch = metric(&lab, "out/r/score.csv", "mismatch");
    assert!(mismatch < 0.05, "{mismatch}");
}

#[test]
#[ignore = "needs VOXBAKE_DATA"]
fn pluss_calibration_is_reproduced_and_the_bone_is_one_sheet() {
    let (lab, plus) = (Lab::new(), |name: &str| data(&format!("plus/{name}")));
    let [fitted, tried] = ["Calibration", "Validation"]
        .map(|part| plus(&format!("fCal_Test_{part}_3NWires_fCal2.0.igs.mha")));
    lab.ok(&format!(
        "run probe-calibration --set sweep={fitted} --set validation={tried} --set phantom={}",
        plus("PlusDeviceSet_fCal_Sim_SpatialCalibration_2.0.xml")
    ));
    let [ours, theirs] = [
        "out/probe-calibration/image_to_probe.txt",
        &plus("FreehandCalibration3NWires_fCal2.0.results.xml"),
    ]
    .map(|file| lab.load::<Affine>(file));
    for pixel in
        [[170.0, 120.0, 0.0], [650.0, 120.0, 0.0], [170.0, 520.0, 0.0], [650.0, 520.0, 0.0]]
            .map(Vec3::from)
    {
        assert!((ours.apply(pixel) - theirs.apply(pixel)).norm() < 0.3);
    }
    assert!(metric(&lab, "out/probe-calibration/errors.csv", "validation_mean_error") <= 0.6);
    let calibration = plus("PlusDeviceSet_SpinePhantomFreehandReconstructionOnly.xml");
    lab.ok(&format!(
        "run freehand-surface --set sweep={} --set calibration={calibration}",
        plus("BoneUltrasound_L14.igs.mha")
    ));
    let sheet: Mesh = lab.load("out/freehand-surface/surface.ply");
    assert!(sheet.area() > 200.0 && voxbake::surface::mesh_pieces(&sheet, 1.0).unwrap() == sheet);
}

#[test]
#[ignore = "needs VOXBAKE_DATA"]
fn the_labelled_ribs_of_five_chests_and_an_abdomen_are_traced_and_no_wrong_one_is_trusted() {
    let (lab, points) = (Lab::new(), data("ct-ribs/rib-points.csv"));
    let chests = ["contrast", "veins", "rods", "low-dose", "cartilage"].map(|name| {
        format!("{name},{},{points},,{name}\n", data(&format!("ct-ribs/{name}.nii.gz")))
    });
    let [ct, labels] = ["ct", "labels"].map(|name| data(&format!("ct-abdomen/{name}.nii.gz")));
    lab.write(
        "scans.csv",
        format!("case,ct,points,labels,scan\n{}abdomen,{ct},,{labels},", chests.concat()),
    );
    lab.ok("run rib-study --set cases=scans.csv --variant as-is");
    let results = lab.text("out/rib-study/results.csv");
    let total = |metric: &str| -> f64 {
        let values =
            results.lines().filter_map(|line| line.split_once(&format!(",score.{metric},")));
        values.map(|(_, value)| value.parse::<f64>().unwrap()).sum()
    };
    assert_eq!([total("labelled"), total("wrong_but_ok")], [114.0, 0.0], "{results}");
    assert!(total("right") >= 0.98 * 114.0, "{results}");
}

#[test]
#[ignore = "needs VOXBAKE_DATA"]
fn the_abdomens_labels_give_twelve_partial_ribs() {
    let lab = Lab::new();
    lab.ok(&format!(
        "run unwind --set ct={} --set labels={}",
        data("ct-abdomen/ct.nii.gz"),
        data("ct-abdomen/labels.nii.gz")
    ));
    assert_eq!(
        lab.text("out/unwind/bones.csv")
            .lines()
            .filter(|line| line.starts_with("rib_") && line.ends_with(",ok"))
            .count(),
        12
    );
    assert_eq!(lab.load::<Curves>("out/unwind/centerlines.mrk.json")[0].name, "rib_left_7");
}

#[test]
#[ignore = "needs VOXBAKE_DATA"]
fn austinmans_bent_elbow_and_hip_are_seen_far_better_than_through_hulls() {
    let lab = Lab::with(
        "
inputs:
  body: {type: volume, kind: labels}
  joints: armature
params: {position: null, mapping: skinning}
steps:
  solid: {node: threshold, volume: body, above: 0}
  whole: {node: fill_holes, volume: solid}
  skin:  {node: skin, volume: whole, armature: joints}
  forward: {node: pose, volume: body, weights: skin.weights, \
            rotations: &bend {left_forearm: [-90, 0, 0], left_femur: [-90, 0, 0]}}
  seen: {<<: &probe {node: probe, position: $position, across: z, width: 240, depth: 240, size: 400}, \
         volume: body, weights: skin.weights, rotations: *bend, mapping: $mapping}
  wanted: {<<: *probe, volume: forward}
  score: {node: compare, volume: seen.volume, reference: wanted.volume, metrics: [mismatch]}
cases:
  elbow: {position: [580, -250, 1300]}
  hip: {position: [428, -300, 1000]}
variants: {hulls: {mapping: hulls}, skinning: {}}
metrics: [score]",
    );
    lab.ok(&format!(
        "run r.yaml {} --set joints={}",
        austinman("body", 2),
        data("austinman/joints.csv")
    ));
    let wrong: Vec<f64> = lab
        .text("out/r/results.csv")
        .lines()
        .skip(1)
        .map(|line| line.rsplit(',').next().unwrap().parse().unwrap())
        .collect();
    assert!(wrong.len() == 4 && wrong.chunks(2).all(|pair| 3.0 * pair[1] < pair[0]), "{wrong:?}");
}
