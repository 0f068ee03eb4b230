//! Where each bone goes.

use voxbake_core::geometry::{rotation, rotation_between};
use voxbake_core::{Affine, Armature, Mat3, Result, Vec3, bail, human};

/// The least distance between the hips across the spine, in mm. Less is rounding, with no direction.
const LEAST_HIP_WIDTH: f64 = 1e-6;

/// One bone's move from the pose that was skinned.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Motion {
    /// Scaling about the bone's head, which comes first.
    pub stretch: Affine,
    /// The turn and shift.
    pub rigid: Affine,
}

/// One bone's change, in the world's axes before any of the changes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Posture {
    /// The axis to turn about, as long as the angle in degrees. Children turn with it.
    pub rotation: Vec3,
    /// Children move with it, but keep their size.
    pub stretch: Mat3,
}

impl Default for Posture {
    fn default() -> Self {
        Self { rotation: Vec3::zeros(), stretch: Mat3::identity() }
    }
}

impl Motion {
    pub fn none() -> Self {
        Self { stretch: Affine::identity(), rigid: Affine::identity() }
    }

    pub fn map(&self) -> Affine {
        self.rigid * self.stretch
    }

    /// Each bone's motion when `postures` follow `earlier`.
    pub fn chain(armature: &Armature, earlier: &[Self], postures: &[Posture]) -> Vec<Self> {
        let (mut motions, mut turns) = (earlier.to_vec(), vec![Mat3::identity(); armature.len()]);
        for bone in armature.parents_first() {
            let (Posture { rotation: axis, stretch }, head) =
                (postures[bone], armature[bone].ends()[0]);
            let own =
                if axis.norm() > 0.0 { rotation(axis, axis.norm()) } else { Mat3::identity() };
            let (inherited, joint) = match armature[bone].parent {
                Some(parent) => (turns[parent], motions[parent].map().apply(head)),
                None => (Mat3::identity(), earlier[bone].map().apply(head)),
            };
            turns[bone] = inherited * own;
            let before = earlier[bone].rigid.linear;
            let stretch = Affine::about(before.transpose() * stretch * before, head);
            let rigid = placed(turns[bone] * before, head, joint);
            motions[bone] = Self { stretch: stretch * earlier[bone].stretch, rigid };
        }
        motions
    }
}

/// Into the T-pose frame: the pelvis at the origin, the spine along +z, the left arm along +x, the
/// legs along -z, and the face towards -y.
pub fn t_pose(armature: &Armature) -> Result<Vec<Motion>> {
    t_pose_with_torso(armature, 0.0)
}

/// With the torso also turned about the spine.
pub(crate) fn t_pose_with_torso(armature: &Armature, degrees: f64) -> Result<Vec<Motion>> {
    if human::joints(armature).is_none() {
        bail!("only the human armature has a T-pose"; "make it from the 21 named joints, or give `rotations`");
    }
    let hip = |side: &str| Ok::<_, voxbake_core::Error>(armature[armature.find(side)?].ends()[0]);
    let up = armature[armature.find("belly")?].vector().normalize();
    let Some(back) =
        up.cross(&(hip("left_femur")? - hip("right_femur")?)).try_normalize(LEAST_HIP_WIDTH)
    else {
        bail!(
            "the hips do not lie across the spine, so the body's front is unknown";
            "check `left_hip` and `right_hip`"
        );
    };
    let mut motions = vec![Motion::none(); armature.len()];
    for number in armature.parents_first() {
        let bone = &armature[number];
        let head = bone.ends()[0];
        let Some(parent) = bone.parent.map(|parent| motions[parent].rigid) else {
            let turn = Mat3::from_columns(&[back.cross(&up), back, up]).transpose();
            motions[number].rigid = placed(turn, head, Vec3::zeros());
            continue;
        };
        let target = match bone.name.split_once('_') {
            None => Some(Vec3::z()),
            Some((_, "shoulder" | "pelvis")) => None,
            Some((_, "femur" | "tibia" | "foot")) => Some(-Vec3::z()),
            Some(("left", _)) => Some(Vec3::x()),
            Some(_) => Some(-Vec3::x()),
        };
        // Mörth 2019, equations 4.1 to 4.3.
        let own = target
            .map_or(Mat3::identity(), |to| rotation_between(parent.linear * bone.vector(), to));
        let own = if bone.name == "torso" && degrees != 0.0 {
            rotation(Vec3::z(), degrees) * own
        } else {
            own
        };
        motions[number].rigid = placed(own * parent.linear, head, parent.apply(head));
    }
    Ok(motions)
}

fn placed(turn: Mat3, from: Vec3, to: Vec3) -> Affine {
    Affine { linear: turn, offset: to - turn * from }
}
