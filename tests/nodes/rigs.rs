use crate::common::*;
use serde_json::json;
use voxbake::core::node::Value;
use voxbake::core::{Armature, BitVolume, Bone, Grid, Mesh, Points, Vec3, Volume, human};

/// A tube of radius 8 along x, with a joint at the origin.
pub fn limb(grid: Grid) -> [(&'static str, Value); 2] {
    let bone = |name: &str, parent, from: f64| Bone {
        name: name.into(),
        parent,
        head: [from, 0.0, 0.0],
        tail: [from + 30.0, 0.0, 0.0],
    };
    let bones =
        Armature::new(vec![bone("upper", None, -30.0), bone("lower", Some(0), 0.0)]).unwrap();
    let inside = |point: Vec3| point.x.abs() < 30.0 && point.yz().norm() < 8.0;
    let tube = from_fn(grid, |at| {
        if inside(grid.position(at)) { 1 + u8::from(grid.position(at).z > 0.0) } else { 0 }
    });
    [("volume", labels(tube).into()), ("armature", bones.into())]
}

pub fn limb_grid() -> Grid {
    Grid::centered([90, 60, 34], awkward_grid([1; 3]).to_world().linear, Vec3::zeros()).unwrap()
}

fn filled(volume: &Volume) -> f64 {
    BitVolume::foreground(volume).unwrap().count() as f64 * volume.grid().voxel_volume()
}

#[test]
fn no_motion_changes_no_voxel() {
    let ports = limb(limb_grid());
    for skinning in ["thickness", "nearest", "geodesic", "heat"] {
        let weights = outputs("skin", json!({"method": skinning}), &ports).remove(1);
        for method in ["linear", "dual_quaternion", "rigid"] {
            let posed = outputs(
                "pose",
                json!({"method": method, "start": "rest"}),
                &[ports[0].clone(), ("weights", weights.clone())],
            );
            assert!(posed[0] == ports[0].1, "{skinning} {method}");
        }
    }
}

#[test]
fn a_bent_joint_has_no_crack_and_the_grid_grows() {
    let ports = limb(Grid::axis_aligned([64, 20, 20], [1.0; 3], [-31.5, -9.5, -9.5]).unwrap());
    let weights = ("weights", outputs("skin", json!({}), &ports).remove(1));
    let bent = |method: &str| {
        node::<Volume>(
            "pose",
            json!({"method": method, "rotations": {"lower": [0, 0, 90]}}),
            std::slice::from_ref(&weights),
        )
    };
    let at = |volume: &Volume, x, y| {
        volume.get(volume.grid().nearest_voxel(Vec3::new(x, y, 0.2)).unwrap())
    };
    for method in ["linear", "dual_quaternion"] {
        assert_eq!((at(&bent(method), 0.2, 28.0), at(&bent(method), -28.0, 0.2)), (3.0, 2.0));
        assert!(at(&bent(method), 1.6, -1.6) > 0.0);
        assert_near(filled(&bent(method)) / filled(ports[0].1.get().unwrap()), 1.0, 0.08);
    }
    assert_eq!(at(&bent("rigid"), 3.0, -3.0), 0.0);
}

#[test]
fn a_mesh_turns_and_scales_with_its_bone() {
    let weights = ("weights", outputs("skin", json!({}), &limb(limb_grid())).remove(1));
    let mesh =
        Mesh::new(vec![[20.0, 1.0, 0.0], [22.0, 0.0, 1.0], [21.0, 0.0, 0.0]], vec![[0, 1, 2]])
            .unwrap();
    let keyframes = table("time,bone,rz,scale\n0,lower,0,1\n2,lower,180,3");
    let posed =
        outputs("pose", json!({"time": 1}), &[weights, ("mesh", mesh.into()), ("pose", keyframes)]);
    assert!(
        (posed[3].get::<Mesh>().unwrap().positions().next().unwrap() - Vec3::new(-2.0, 40.0, 0.0))
            .norm()
            < 1e-3
    );
}

#[test]
fn the_t_pose_frame_is_as_documented_even_from_opposite_directions() {
    let curled = fetus(json!({"spacing": 9, "pose": 4})).joints;
    let motions = voxbake::rig::t_pose(&curled).unwrap();
    let straight = curled.moved(|bone, end| motions[bone].map().apply(end)).unwrap();
    // The left hand folded right back, and everything else already in place.
    let hand = straight.find("left_hand").unwrap();
    let folded = straight
        .moved(|bone, end| if bone == hand { 2.0 * straight[hand].ends()[0] - end } else { end })
        .unwrap();
    let motions = voxbake::rig::t_pose(&folded).unwrap();
    let joints =
        human::joints(&folded.moved(|bone, end| motions[bone].map().apply(end)).unwrap()).unwrap();
    for (name, place) in [
        ("pelvis", [0.0; 3]),
        ("crown", [0.0, 0.0, 153.0]),
        ("left_fingertip", [119.0, 0.0, 76.0]),
        ("right_toe", [-14.0, 0.0, -116.0]),
    ] {
        let found =
            joints.positions()[human::JOINTS.iter().position(|joint| *joint == name).unwrap()];
        assert!((Vec3::from(found) - Vec3::from(place)).norm() < 1e-6, "{name} {found:?}");
    }
}

#[test]
fn a_curled_fetus_unfolds_to_its_true_shape_and_sizes() {
    for (error, least) in [(0.0, 0.97), (2.0, 0.94)] {
        let truth = fetus(json!({"pose": 3, "spacing": 1.5, "joint_error": error}));
        let body = filter(
            "largest_component",
            json!({}),
            &filter("threshold", json!({"above": 60}), &truth.scan),
        );
        let body = ("volume", Value::from(filter("fill_holes", json!({}), &body)));
        let bones = outputs(
            "center_joints",
            json!({}),
            &[body.clone(), ("armature", truth.joints.clone().into())],
        )
        .remove(0);
        assert_eq!(bones.get() == Some(&truth.joints), error == 0.0);
        let posed = outputs(
            "pose",
            json!({}),
            &[("weights", outputs("skin", json!({}), &[body, ("armature", bones)]).remove(1))],
        );
        let mask = filter("threshold", json!({"min": 1}), posed[1].get().unwrap());
        let placed = outputs(
            "resample",
            json!({}),
            &[("volume", mask.into()), ("like", truth.truth.clone().into())],
        )
        .remove(0);
        let dice = metric(
            &outputs(
                "compare",
                json!({"metrics": ["dice"]}),
                &[("volume", placed), ("reference", truth.truth.into())],
            )[0],
            "dice",
        );
        assert!(dice > least, "{dice}");
        let sizes = outputs(
            "measure_body",
            json!({}),
            &[("segments", posed[1].clone()), ("armature", posed[2].clone())],
        );
        // `femur_length` would only give back the true joints, so it has a test of its own.
        for name in
            ["head_to_toe", "span", "crown_rump", "head_circumference", "abdominal_circumference"]
        {
            let tolerance = if error == 0.0 { 0.02 } else { 0.06 };
            assert_near(
                metric(&sizes[0], name) / truth.sizes.metric(name).unwrap(),
                1.0,
                tolerance,
            );
        }
    }
}

#[test]
fn femur_length_is_the_mean_of_both_sides_and_follows_the_body() {
    let truth = fetus(json!({"spacing": 2, "speckle": 0, "debris": 0}));
    let body = filter("threshold", json!({"above": 60}), &truth.scan);
    let weights =
        outputs("skin", json!({}), &[("volume", body.into()), ("armature", truth.joints.into())])
            .remove(1);
    let sizes = |scales| {
        let posed = outputs(
            "pose",
            json!({"start": "t_pose", "scales": scales}),
            &[("weights", weights.clone())],
        );
        outputs(
            "measure_body",
            json!({}),
            &[("segments", posed[1].clone()), ("armature", posed[2].clone())],
        )
        .remove(0)
    };
    let femur = truth.sizes.metric("femur_length").unwrap();
    assert_near(metric(&sizes(json!({"left_femur": 1.5})), "femur_length"), 1.25 * femur, 1e-6);
    // The voxels, which know nothing of the joints' distance, grow by as much.
    let (usual, long) = (sizes(json!({})), sizes(json!({"left_femur": 1.5, "right_femur": 1.5})));
    let growth = |name| metric(&long, name) - metric(&usual, name);
    assert_near(growth("femur_length"), growth("head_to_toe"), 2.0);
}

#[test]
fn mistakes_in_the_joints_are_named() {
    let truth = fetus(json!({"spacing": 4}));
    let joints = human::joints(&truth.joints).unwrap();
    let renamed = |name: &str| {
        let labels = joints
            .labels()
            .iter()
            .map(|label| if label == "left_knee" { name.into() } else { label.clone() });
        human::from_joints(
            &Points::new(joints.positions().into(), labels.collect(), Vec::new()).unwrap(),
        )
    };
    assert_eq!(renamed("Left Knee").unwrap(), truth.joints);
    assert!(renamed("left_kne").unwrap_err().to_string().contains("did you mean `left_knee`"));
    assert!(renamed("right_knee").unwrap_err().to_string().contains("more than once"));
    let flipped = truth.joints.moved(|_, end| Vec3::new(-end.x, -end.y, end.z)).unwrap();
    let ports = [
        ("volume", filter("threshold", json!({"above": 60}), &truth.scan).into()),
        ("armature", flipped.into()),
    ];
    let said = try_node("skin", json!({}), &ports).unwrap().1.concat();
    assert!(said.contains("outside the body") && said.contains("RAS"), "{said}");
}
