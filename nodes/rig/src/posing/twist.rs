//! Turns of the bones about their own length, which the shortest way into the T-pose leaves.
//!
//! In the T-pose each limb, and the neck with the head, lies along one line. A point is turned about
//! that line by an angle that is blended between bones, so a twisted limb keeps its girth.

use crate::Motion;
use voxbake_core::geometry::sin_cos;
use voxbake_core::{Affine, Armature, Result, Table, Vec3, bail};

/// The bones that start a line.
pub(crate) const ROOTS: [&str; 5] =
    ["neck", "left_upper_arm", "right_upper_arm", "left_femur", "right_femur"];
/// An upper arm or a thigh has done its turn at this share of its length.
const SOCKET_SHARE: f64 = 0.3;

/// By bone: the degrees that its far end turns against its parent, by the right-hand rule along it.
pub(crate) fn read(table: &Table, armature: &Armature) -> Result<Vec<f64>> {
    let column = |name: &str| table.columns().iter().position(|own| own.eq_ignore_ascii_case(name));
    let Some((bone, degrees)) = column("bone").zip(column("degrees")) else {
        bail!("`twist` lacks the column `bone` or `degrees`"; "wire it to a `find_twist` step");
    };
    let mut all = vec![None; armature.len()];
    for row in table.rows() {
        let name = row[bone].to_string();
        let number = armature.find(&name)?;
        let Some(angle) = row[degrees].number().filter(|angle| angle.abs() <= 360.0) else {
            bail!("the twist of `{name}` is `{}`", row[degrees]; "give degrees from -360 to 360");
        };
        if name != "torso" && root_of(number, armature).is_none() {
            bail!("`{name}` cannot twist"; "list only the torso, neck, head and the limbs' bones");
        }
        if all[number].replace(angle).is_some() {
            bail!("`twist` lists `{name}` twice"; "keep one row");
        }
    }
    Ok(all.into_iter().map(|angle| angle.unwrap_or(0.0)).collect())
}

/// Which of [`ROOTS`] a bone lies beyond.
fn root_of(bone: usize, armature: &Armature) -> Option<usize> {
    armature.lineage(bone).find_map(|up| ROOTS.iter().position(|root| *root == armature[up].name))
}

#[derive(Default)]
pub(crate) struct Twists {
    /// By bone.
    wrung: Vec<Option<Wrung>>,
    /// By root: a point of its line, and the line's direction.
    lines: [[Vec3; 2]; ROOTS.len()],
}

struct Wrung {
    root: usize,
    /// The angle at its head and from `length` on.
    degrees: [f64; 2],
    head: Vec3,
    length: f64,
}

impl Twists {
    /// `motions` lead to the T-pose.
    pub fn new(armature: &Armature, motions: &[Motion], degrees: &[f64]) -> Self {
        let mut twists = Self::default();
        for (number, bone) in armature.iter().enumerate() {
            let Some(root) = root_of(number, armature) else {
                twists.wrung.push(None);
                continue;
            };
            let in_line = armature.lineage(number).filter(|&up| root_of(up, armature).is_some());
            let total: f64 = in_line.map(|up| degrees[up]).sum();
            let [head, tail] = bone.ends().map(|end| motions[number].map().apply(end));
            if bone.name == ROOTS[root] {
                twists.lines[root] = [head, (tail - head).normalize()];
            }
            let share = if root > 0 && bone.name == ROOTS[root] { SOCKET_SHARE } else { 1.0 };
            let (degrees, length) = ([total - degrees[number], total], share * bone.length());
            twists.wrung.push(Some(Wrung { root, degrees, head, length }));
        }
        twists
    }

    /// Turns a point of the T-pose that follows bones by these shares.
    #[inline]
    pub fn apply(&self, shares: impl Iterator<Item = (usize, f64)>, mut point: Vec3) -> Vec3 {
        if self.wrung.is_empty() {
            return point;
        }
        let mut angles = [0.0; ROOTS.len()];
        for (bone, share) in shares {
            let Some(Wrung { root, degrees: [from, to], head, length }) = &self.wrung[bone] else {
                continue;
            };
            let along = ((point - head).dot(&self.lines[*root][1]) / length).clamp(0.0, 1.0);
            angles[*root] += share * (from + (to - from) * along);
        }
        for (angle, [start, axis]) in angles.into_iter().zip(self.lines).filter(|own| own.0 != 0.0)
        {
            let ((sin, cos), around) = (sin_cos(angle), axis.cross(&(point - start)));
            point += around * sin + axis.cross(&around) * (1.0 - cos);
        }
        point
    }

    /// The whole turn of a bone, for moving it as one piece.
    pub fn of_bone(&self, bone: usize) -> Option<Affine> {
        let wrung = self.wrung.get(bone)?.as_ref()?;
        let [start, axis] = self.lines[wrung.root];
        Some(Affine::about(voxbake_core::geometry::rotation(axis, wrung.degrees[1]), start))
    }
}
