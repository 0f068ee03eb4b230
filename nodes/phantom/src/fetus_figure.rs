//! A fetus of about 20 weeks as solids on bones, and seven ways to curl it by forward kinematics.

use crate::solid::Solid;
use voxbake_core::geometry::{rotation, rotation_between};
use voxbake_core::{Affine, Armature, Bone, Points, Vec3, human};

/// The joints of the T-pose in mm: the spine's, then the left side's.
const JOINTS: [[f64; 3]; 13] = [
    [0.0, 0.0, 0.0],
    [0.0, 0.0, 42.0],
    [0.0, 0.0, 84.0],
    [0.0, 0.0, 97.0],
    [0.0, 0.0, 153.0],
    [25.0, 0.0, 76.0],
    [65.0, 0.0, 76.0],
    [99.0, 0.0, 76.0],
    [119.0, 0.0, 76.0],
    [14.0, 0.0, -4.0],
    [14.0, 0.0, -50.0],
    [14.0, 0.0, -92.0],
    [14.0, 0.0, -116.0],
];
pub(crate) const HEAD_RADII: [f64; 3] = [25.0, 31.0, 30.0];
pub(crate) const BELLY_RADII: [f64; 3] = [26.0, 23.5, 46.0];
/// How deep a limb is pressed into what it rests on, in mm.
const PRESSED: f64 = 1.2;
/// Steps of a limb's swing that are tried. More bring it to rest nearer that depth.
const SWING_STEPS: i32 = 100;
/// Steps along a limb at which its depth is measured. More would notice a thinner obstacle.
const DEPTH_STEPS: i32 = 10;
/// The bones of an arm, then of a leg.
const LINKS: [&str; 6] = ["upper_arm", "forearm", "hand", "femur", "tibia", "foot"];

/// Where the bones of a limb point, as seen from the trunk: outwards, forwards and upwards.
type Limb = [[f64; 3]; 3];

const HAND_TO_FACE: Limb = [[0.3, 1.0, -0.4], [-0.5, 0.0, 1.0], [-0.8, -0.6, 0.8]];
const ARM_ALONG_SIDE: Limb = [[0.05, 0.15, -1.0], [-0.5, 1.0, -0.2], [-1.0, 0.2, 0.0]];
const ARM_ON_CHEST: Limb = [[0.1, 0.6, -1.0], [-1.0, 0.45, 0.25], [-1.0, -0.5, 0.2]];
const ARM_BY_HEAD: Limb = [[0.9, 0.5, 0.6], [-0.7, -0.1, 1.0], [-1.0, 0.0, 0.3]];
const ARM_REACHING: Limb = [[0.5, 1.0, -0.5], [-0.2, 1.0, 0.5], [-0.5, 1.0, 0.6]];
const LEG_TUCKED: Limb = [[0.3, 1.0, 0.7], [-0.1, 0.25, -1.0], [0.0, 1.0, -0.4]];
const LEG_CROSSED: Limb = [[0.7, 1.0, 0.3], [-1.0, 0.3, -0.6], [-0.6, 1.0, -0.2]];
const LEG_RAISED: Limb = [[0.2, 1.0, 0.6], [0.0, 0.7, 1.0], [0.0, -0.4, 1.0]];
const LEG_LOOSE: Limb = [[0.2, 1.0, -0.4], [-0.1, -0.1, -1.0], [0.0, 1.0, -0.7]];

/// Degrees that the torso, neck and head bend forwards and the head to the side; then the left and
/// right arm, and the left and right leg.
pub(crate) const POSES: [([f64; 4], [Limb; 4]); 7] = [
    ([20.0, 15.0, 15.0, 0.0], [HAND_TO_FACE, HAND_TO_FACE, LEG_TUCKED, LEG_TUCKED]),
    ([10.0, 10.0, 5.0, 0.0], [ARM_ALONG_SIDE, ARM_ALONG_SIDE, LEG_LOOSE, LEG_TUCKED]),
    ([25.0, 15.0, 10.0, 10.0], [ARM_ON_CHEST, HAND_TO_FACE, LEG_CROSSED, LEG_TUCKED]),
    ([15.0, 5.0, 10.0, -12.0], [ARM_BY_HEAD, ARM_ALONG_SIDE, LEG_RAISED, LEG_RAISED]),
    ([28.0, 20.0, 15.0, 0.0], [ARM_ON_CHEST, ARM_ALONG_SIDE, LEG_TUCKED, LEG_CROSSED]),
    ([12.0, 0.0, -10.0, 15.0], [ARM_BY_HEAD, ARM_BY_HEAD, LEG_CROSSED, LEG_LOOSE]),
    ([18.0, 18.0, 12.0, -8.0], [ARM_REACHING, ARM_ON_CHEST, LEG_RAISED, LEG_TUCKED]),
];

pub(crate) fn armature() -> Armature {
    let right = JOINTS[5..].iter().map(|&[x, y, z]| [-x, y, z]);
    let names = human::JOINTS.map(String::from).into();
    let joints = Points::new(JOINTS.into_iter().chain(right).collect(), names, Vec::new());
    joints.and_then(|joints| human::from_joints(&joints)).expect("these are the 21 joints")
}

/// Each bone's flesh in the T-pose.
pub(crate) fn solids(armature: &Armature) -> Vec<Solid> {
    let solid = |bone: &Bone| {
        let radii = match bone.name.trim_start_matches("left_").trim_start_matches("right_") {
            "head" => return Solid::ellipsoid([0.0, 0.0, 125.0], HEAD_RADII),
            "torso" => return Solid::ellipsoid([0.0, 0.0, 60.0], [24.0, 21.0, 30.0]),
            "belly" => return Solid::ellipsoid([0.0, 0.0, 28.0], BELLY_RADII),
            "neck" => [11.0, 11.0],
            "shoulder" => [9.0, 8.0],
            "upper_arm" => [8.0, 7.0],
            "forearm" => [7.0, 5.5],
            "hand" => [5.5, 4.5],
            "pelvis" => [13.0, 11.5],
            "femur" => [11.5, 9.0],
            "tibia" => [9.0, 6.5],
            _ => [6.5, 5.0],
        };
        Solid::Limb { ends: bone.ends(), radii }
    };
    armature.iter().map(solid).collect()
}

/// Each bone's motion from the T-pose. A limb swings towards its direction until it rests on
/// something.
pub(crate) fn curl(armature: &Armature, solids: &[Solid], pose: usize) -> Vec<Affine> {
    let ([torso, neck, head, sideways], limbs) = POSES[pose];
    let mut motions: Vec<Option<Affine>> = vec![None; armature.len()];
    let mut order = armature.parents_first();
    order.sort_by_key(|&bone| armature[bone].name.contains('_'));
    for number in order {
        let (bone, joint) = (&armature[number], armature[number].ends()[0]);
        let parent = bone.parent.and_then(|parent| motions[parent]).unwrap_or(Affine::identity());
        let (side, part) = bone.name.split_once('_').unwrap_or(("", &bone.name));
        let bent = |forwards: f64, sideways: f64| {
            let to = rotation(Vec3::x(), forwards) * rotation(Vec3::y(), sideways) * Vec3::z();
            parent * Affine::about(rotation_between(Vec3::z(), to), joint)
        };
        let link = LINKS.iter().position(|name| *name == part);
        motions[number] = Some(match (part, link) {
            ("torso", _) => bent(torso, 0.0),
            ("neck", _) => bent(neck, 0.0),
            ("head", _) => bent(head, sideways),
            (_, None) => parent,
            (_, Some(link)) => {
                let is_right = side == "right";
                let [out, forwards, up] = limbs[link / 3 * 2 + usize::from(is_right)][link % 3];
                let trunk =
                    armature.lineage(number).nth(link % 3 + 1).and_then(|trunk| motions[trunk]);
                let trunk = trunk.expect("parents come first").linear;
                let aim = trunk * Vec3::new(if is_right { -out } else { out }, -forwards, up);
                swing(bone, solids[number], parent, aim, &obstacles(bone, solids, &motions))
            }
        });
    }
    motions.into_iter().flatten().collect()
}

/// The solids placed so far, but for the one that a bone grows from.
fn obstacles(bone: &Bone, solids: &[Solid], motions: &[Option<Affine>]) -> Vec<Solid> {
    let others = (0..solids.len()).filter(|&other| Some(other) != bone.parent);
    others.filter_map(|other| Some(solids[other].moved(motions[other]?))).collect()
}

/// The furthest swing towards `aim` that sinks no deeper than [`PRESSED`], or else the shallowest.
fn swing(bone: &Bone, flesh: Solid, parent: Affine, aim: Vec3, obstacles: &[Solid]) -> Affine {
    let (straight, aim) = (bone.vector().normalize(), parent.linear.tr_mul(&aim).normalize());
    let swung = |step: i32| {
        let to = straight.lerp(&aim, f64::from(step) / f64::from(SWING_STEPS));
        parent * Affine::about(rotation_between(straight, to), bone.ends()[0])
    };
    let depth = |motion: &Affine| depth_in(flesh.moved(*motion), obstacles).max(PRESSED);
    let tries = (0..=SWING_STEPS).rev().map(swung);
    tries.min_by(|a, b| depth(a).total_cmp(&depth(b))).expect("there are tries")
}

/// How far the outer half of a limb sinks into other solids.
fn depth_in(limb: Solid, others: &[Solid]) -> f64 {
    let Solid::Limb { ends: [a, b], radii } = limb else { return 0.0 };
    let at = |along: f64| {
        let radius = radii[0] + (radii[1] - radii[0]) * along;
        others.iter().map(move |other| radius - other.distance(a.lerp(&b, along)))
    };
    (DEPTH_STEPS / 2..=DEPTH_STEPS)
        .flat_map(|step| at(f64::from(step) / f64::from(DEPTH_STEPS)))
        .fold(0.0, f64::max)
}
