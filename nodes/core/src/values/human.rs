//! The built-in armature: 21 named joints, and the 20 bones of Mörth 2019, table 5.1.

use crate::{Armature, Bone, Points, Result, bail, did_you_mean};

pub const JOINTS: [&str; 21] = [
    "pelvis",
    "waist",
    "neck_base",
    "skull_base",
    "crown",
    "left_shoulder",
    "left_elbow",
    "left_wrist",
    "left_fingertip",
    "left_hip",
    "left_knee",
    "left_ankle",
    "left_toe",
    "right_shoulder",
    "right_elbow",
    "right_wrist",
    "right_fingertip",
    "right_hip",
    "right_knee",
    "right_ankle",
    "right_toe",
];

/// Each bone's name, parent, head and tail, in the order of their labels.
pub const BONES: [[&str; 4]; 20] = [
    ["head", "neck", "skull_base", "crown"],
    ["neck", "torso", "neck_base", "skull_base"],
    ["left_shoulder", "torso", "neck_base", "left_shoulder"],
    ["right_shoulder", "torso", "neck_base", "right_shoulder"],
    ["torso", "belly", "waist", "neck_base"],
    ["belly", "", "pelvis", "waist"],
    ["left_pelvis", "belly", "pelvis", "left_hip"],
    ["right_pelvis", "belly", "pelvis", "right_hip"],
    ["right_tibia", "right_femur", "right_knee", "right_ankle"],
    ["right_femur", "right_pelvis", "right_hip", "right_knee"],
    ["right_foot", "right_tibia", "right_ankle", "right_toe"],
    ["left_tibia", "left_femur", "left_knee", "left_ankle"],
    ["left_femur", "left_pelvis", "left_hip", "left_knee"],
    ["left_foot", "left_tibia", "left_ankle", "left_toe"],
    ["right_upper_arm", "right_shoulder", "right_shoulder", "right_elbow"],
    ["right_forearm", "right_upper_arm", "right_elbow", "right_wrist"],
    ["right_hand", "right_forearm", "right_wrist", "right_fingertip"],
    ["left_upper_arm", "left_shoulder", "left_shoulder", "left_elbow"],
    ["left_forearm", "left_upper_arm", "left_elbow", "left_wrist"],
    ["left_hand", "left_forearm", "left_wrist", "left_fingertip"],
];

/// In mm: too short to see, and long enough to be a bone.
const STUB_LENGTH: f64 = 1e-3;

/// A joint's label may be in any case, with any marks between its words. Its side may be a letter, and
/// may come last: `L_knee`, `knee.L` and `LeftKnee` are one joint.
pub fn joint_name(label: &str) -> String {
    let letters = label.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
    let is_meant = |joint: &&&str| match joint.split_once('_') {
        Some((side @ ("left" | "right"), part)) => [side, &side[..1]].iter().any(|side| {
            letters.strip_prefix(side) == Some(part) || letters.strip_suffix(side) == Some(part)
        }),
        _ => joint.replace('_', "") == letters,
    };
    let known = JOINTS.iter().find(is_meant).map(|joint| joint.to_string());
    known.unwrap_or_else(|| label.trim().to_lowercase().replace([' ', '-'], "_"))
}

/// The points may be in any order.
pub fn from_joints(points: &Points) -> Result<Armature> {
    if points.labels().is_empty() {
        bail!("the points have no names"; "name each one after its joint: {}", JOINTS.join(", "));
    }
    let names: Vec<String> = points.labels().iter().map(|label| joint_name(label)).collect();
    let count = |joint: &str| names.iter().filter(|name| *name == joint).count();
    if let Some(twice) = JOINTS.iter().find(|joint| count(joint) > 1) {
        bail!("the joint `{twice}` is given more than once"; "keep one, and check left and right");
    }
    let missing: Vec<&str> = JOINTS.into_iter().filter(|joint| count(joint) == 0).collect();
    if !missing.is_empty() {
        let listed = format!("`{}`", missing.join("`, `"));
        match names.iter().find(|name| !JOINTS.contains(&name.as_str())) {
            Some(odd) => {
                bail!("`{odd:.40}` is not a joint, and there is no {listed}"; "{}", did_you_mean(odd, missing))
            }
            None => bail!("missing joints: {listed}"; "give all 21 joints"),
        }
    }
    let place = |joint: &str| {
        points.positions()[names.iter().position(|name| name == joint).expect("none is missing")]
    };
    let bone = |[name, parent, head, tail]: [&str; 4]| Bone {
        name: name.into(),
        parent: BONES.iter().position(|other| other[0] == parent),
        head: place(head),
        tail: place(tail),
    };
    Armature::new(BONES.map(bone).into())
}

/// Like [`from_joints`], but joints may be missing. The rest then stand alone, each as a stub of a
/// bone with the joint's name, for [`known_joints`].
pub fn from_some_joints(points: &Points) -> Result<Armature> {
    let names: Vec<String> = points.labels().iter().map(|label| joint_name(label)).collect();
    let is_partial = !names.is_empty()
        && names.len() < JOINTS.len()
        && names.iter().all(|name| {
            JOINTS.contains(&name.as_str()) && names.iter().filter(|own| *own == name).count() == 1
        });
    if !is_partial {
        return from_joints(points);
    }
    let stub = |(name, &[x, y, z]): (String, &[f64; 3])| Bone {
        name,
        parent: None,
        head: [x, y, z],
        tail: [x, y, z + STUB_LENGTH],
    };
    Armature::new(names.into_iter().zip(points.positions()).map(stub).collect())
}

/// Each of [`JOINTS`] that the human armature, or one from [`from_some_joints`], holds.
pub fn known_joints(armature: &Armature) -> Option<[Option<[f64; 3]>; 21]> {
    if let Some(points) = joints(armature) {
        return Some(std::array::from_fn(|joint| Some(points.positions()[joint])));
    }
    let is_stub = |bone: &Bone| bone.parent.is_none() && JOINTS.contains(&&*bone.name);
    let place = |joint| Some(armature.iter().find(|bone| bone.name == joint)?.head);
    armature.iter().all(is_stub).then(|| JOINTS.map(place))
}

/// The 21 joints, if this is the human armature with its bones still joined.
pub fn joints(armature: &Armature) -> Option<Points> {
    let place = |joint: &str| {
        let mut bones = BONES.iter().zip(armature.iter());
        bones.find_map(|([_, _, head, tail], bone)| {
            (*head == joint).then_some(bone.head).or((*tail == joint).then_some(bone.tail))
        })
    };
    let positions = JOINTS.into_iter().map(place).collect::<Option<_>>()?;
    let points = Points::new(positions, JOINTS.map(String::from).into(), Vec::new()).ok()?;
    let rebuilt = from_joints(&points).ok()?;
    let same = |(a, b): (&Bone, &Bone)| {
        let apart = a.ends().into_iter().zip(b.ends()).map(|(a, b)| (a - b).norm());
        (&a.name, a.parent) == (&b.name, b.parent) && apart.sum::<f64>() < 1e-3
    };
    (armature.len() == BONES.len() && armature.iter().zip(rebuilt.iter()).all(same))
        .then_some(points)
}
