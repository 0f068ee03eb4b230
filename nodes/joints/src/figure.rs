//! A body as 20 capsules on 21 joints, and the numbers that the fit may change.

use crate::capsule::Capsule;
use crate::template::*;
use voxbake_core::Vec3;
use voxbake_core::geometry::perpendicular;

// Where each group of numbers starts. The joints come first.
/// The head's half length as a vector, its flattening, and then each hand's and foot's.
pub(crate) const HEAD_LENGTH: usize = 3 * JOINTS;
pub(crate) const HEAD_FLATTENING: usize = HEAD_LENGTH + 3;
pub(crate) const TIP_FLATTENING: usize = HEAD_FLATTENING + 3;
pub(crate) const HEAD_RADIUS: usize = TIP_FLATTENING + 12;
/// As in [`Template`]. Left and right share theirs.
pub(crate) const TRUNK_RADII: usize = HEAD_RADIUS + 1;
pub(crate) const LIMB_RADII: usize = TRUNK_RADII + 6;
pub(crate) const TRUNK_FLATTENING: usize = LIMB_RADII + 12;
/// From crown to rump; then factors on all limbs' lengths, and on their radii.
pub(crate) const STATURE: usize = TRUNK_FLATTENING + 1;
pub(crate) const LIMB_LENGTH: usize = STATURE + 1;
pub(crate) const LIMB_GIRTH: usize = LIMB_LENGTH + 1;
pub(crate) const UNKNOWNS: usize = LIMB_GIRTH + 1;

/// Belly, torso, neck and head; then for each limb its root's flesh and its three bones.
pub(crate) const PARTS: usize = 20;
pub(crate) const TRUNK_PARTS: usize = 4;
pub(crate) const HEAD_PART: usize = 3;

#[derive(Clone)]
pub(crate) struct Figure {
    pub numbers: [f64; UNKNOWNS],
    /// How many bones of each limb the body has.
    pub links: [usize; 4],
    pub template: Template,
}

/// Directions at the hips or the shoulders.
#[derive(Clone, Copy)]
pub(crate) struct Frame {
    pub left: Vec3,
    pub front: Vec3,
    pub up: Vec3,
}

impl Frame {
    pub fn new(up: Vec3, left: Vec3) -> Self {
        let up = direction(up);
        let front = left.cross(&up).try_normalize(1e-9).unwrap_or_else(|| perpendicular(up));
        Self { left: up.cross(&front), front, up }
    }
}

#[inline]
pub(crate) fn direction(vector: Vec3) -> Vec3 {
    vector.try_normalize(1e-12).unwrap_or(Vec3::z())
}

/// Takes `vector` along with the least turn from one direction to another.
#[inline]
pub(crate) fn carried(vector: Vec3, from: Vec3, to: Vec3) -> Vec3 {
    vector - (from + to) * (vector.dot(&to) / (1.0 + from.dot(&to)).max(1e-6))
}

/// The axis of a knee, towards the left. A straight one has no plane of its own, so the hips' stands in.
#[inline]
pub(crate) fn knee_hinge(hips: &Frame, thigh: Vec3, shin: Vec3) -> Vec3 {
    direction(thigh.cross(&shin) + carried(hips.left, -hips.up, thigh) * 0.4)
}

/// The part round a bone of a limb.
pub(crate) fn part_of(limb: Limb, link: usize) -> usize {
    TRUNK_PARTS + 4 * limb.0 + 1 + link
}

/// The limb and the link of a part that is round one of their bones.
pub(crate) fn bone_of(part: usize) -> Option<(Limb, usize)> {
    let number = part.checked_sub(TRUNK_PARTS)?;
    Some((Limb(number / 4), (number % 4).checked_sub(1)?))
}

impl Figure {
    /// One without limbs. `spine` holds the first five joints.
    pub fn new(template: Template, spine: [Vec3; 5], head_radius: f64, left: Vec3) -> Self {
        let mut numbers = [1.0; UNKNOWNS];
        numbers[HEAD_RADIUS] = head_radius;
        numbers[TRUNK_RADII..LIMB_RADII].copy_from_slice(&template.trunk_radii);
        numbers[LIMB_RADII..TRUNK_FLATTENING].copy_from_slice(template.radii.as_flattened());
        (numbers[TRUNK_FLATTENING], numbers[STATURE]) =
            (template.trunk_flattening, template.stature);
        let mut figure = Self { numbers, links: [0; 4], template };
        spine.into_iter().enumerate().for_each(|(joint, place)| figure.set_joint(joint, place));
        figure.face(left);
        let frame = figure.frame(LIMBS[0]);
        figure.set_vector(HEAD_LENGTH, frame.front * 0.1 * head_radius);
        figure.set_vector(HEAD_FLATTENING, frame.left * 0.3);
        figure
    }

    /// Turns it about its spine, with shoulders and hips in their usual places and no limbs.
    pub fn face(&mut self, left: Vec3) {
        let hips = Frame::new(self.joint(WAIST) - self.joint(PELVIS), left);
        let up = direction(self.joint(NECK_BASE) - self.joint(WAIST));
        let shoulders = Frame::new(up, carried(hips.left, hips.up, up));
        for limb in LIMBS {
            let (frame, base) = if limb.is_leg() { (hips, PELVIS) } else { (shoulders, NECK_BASE) };
            let [out, down] =
                self.template.roots[limb.0 % 2].map(|share| share * self.numbers[STATURE]);
            self.set_joint(
                limb.joint(0),
                self.joint(base) + frame.left * out * limb.side() - frame.up * down,
            );
        }
        LIMBS.into_iter().for_each(|limb| self.end_limb(limb, 0));
    }

    /// The same limbs, with left and right swapped: it faces the other way.
    pub fn turned_round(&self) -> Self {
        let mut turned = self.clone();
        for (limb, twin) in LIMBS.map(|limb| (limb, Limb(limb.0 ^ 2))) {
            (0..4)
                .for_each(|link| turned.set_joint(limb.joint(link), self.joint(twin.joint(link))));
            turned
                .set_vector(TIP_FLATTENING + 3 * limb.0, self.vector(TIP_FLATTENING + 3 * twin.0));
            turned.links[limb.0] = self.links[twin.0];
        }
        turned
    }

    /// Says how many bones a limb has. The joints beyond go straight on, or away from the trunk.
    pub fn end_limb(&mut self, limb: Limb, links: usize) {
        self.links[limb.0] = links;
        let frame = self.frame(limb);
        let onwards = match links {
            0 if limb.is_leg() => -frame.up,
            0 => frame.left * limb.side(),
            _ => direction(self.joint(limb.joint(links)) - self.joint(limb.joint(links - 1))),
        };
        for link in links..3 {
            let step = onwards * self.usual_length(limb.kind(link));
            self.set_joint(limb.joint(link + 1), self.joint(limb.joint(link)) + step);
        }
    }

    #[inline]
    pub fn vector(&self, start: usize) -> Vec3 {
        Vec3::new(self.numbers[start], self.numbers[start + 1], self.numbers[start + 2])
    }

    pub fn set_vector(&mut self, start: usize, vector: Vec3) {
        self.numbers[start..start + 3].copy_from_slice(vector.as_slice());
    }

    #[inline]
    pub fn joint(&self, joint: usize) -> Vec3 {
        self.vector(3 * joint)
    }

    pub fn set_joint(&mut self, joint: usize, place: Vec3) {
        self.set_vector(3 * joint, place);
    }

    pub fn limb_joints(&self, limb: Limb) -> [Vec3; 4] {
        std::array::from_fn(|link| self.joint(limb.joint(link)))
    }

    pub fn usual_length(&self, kind: usize) -> f64 {
        self.template.lengths[kind] * self.numbers[STATURE] * self.numbers[LIMB_LENGTH]
    }

    /// Where a limb leaves the trunk.
    pub fn frame(&self, limb: Limb) -> Frame {
        let [low, high] = if limb.is_leg() { [PELVIS, WAIST] } else { [WAIST, NECK_BASE] };
        let [left, right] = [0, 2].map(|side| self.joint(Limb(limb.0 % 2 + side).joint(0)));
        Frame::new(self.joint(high) - self.joint(low), left - right)
    }

    pub fn has(&self, part: usize) -> bool {
        part.checked_sub(TRUNK_PARTS)
            .is_none_or(|number| self.links[number / 4] >= (number % 4).max(1))
    }

    pub fn has_joint(&self, joint: usize) -> bool {
        joint
            .checked_sub(LIMBS[0].joint(0))
            .is_none_or(|number| number % 4 <= self.links[number / 4])
    }

    pub fn parts(&self) -> [Capsule; PARTS] {
        let (joint, girth) = (|joint| self.joint(joint), |n: usize| self.numbers[TRUNK_RADII + n]);
        let chest = joint(WAIST).lerp(&joint(NECK_BASE), self.template.chest);
        let seat = (joint(PELVIS) - joint(WAIST)) * self.template.seat;
        let flat = |limb: Limb| self.frame(limb).front * self.numbers[TRUNK_FLATTENING];
        let (middle, half) = (joint(HEAD), self.vector(HEAD_LENGTH));
        let mut parts =
            [Capsule::round([joint(NECK_BASE), joint(SKULL_BASE)], [girth(3); 2]); PARTS];
        parts[0] = Capsule {
            ends: [joint(PELVIS) + seat, joint(WAIST)],
            radii: [girth(0), girth(1)],
            flattening: flat(LIMBS[1]),
        };
        parts[1] = Capsule {
            ends: [joint(WAIST), chest],
            radii: [girth(1), girth(2)],
            flattening: flat(LIMBS[0]),
        };
        parts[HEAD_PART] = Capsule {
            ends: [middle - half, middle + half],
            radii: [self.numbers[HEAD_RADIUS]; 2],
            flattening: self.vector(HEAD_FLATTENING),
        };
        for limb in LIMBS {
            let (base, radius) =
                if limb.is_leg() { (PELVIS, girth(5)) } else { (NECK_BASE, girth(4)) };
            let joints = self.limb_joints(limb);
            parts[part_of(limb, 0) - 1] = Capsule::round([joint(base), joints[0]], [radius; 2]);
            for link in 0..3 {
                let radii = [0, 1].map(|end| self.numbers[LIMB_RADII + 2 * limb.kind(link) + end]);
                parts[part_of(limb, link)] =
                    Capsule::round([joints[link], joints[link + 1]], radii);
            }
            let ([thickest, thinnest], second) = (self.template.taper, joints[2] - joints[1]);
            parts[part_of(limb, 1)].ends =
                [joints[1] + second * thickest, joints[2] - second * thinnest];
            if limb.is_leg() {
                let [thigh, shin] = [joints[1] - joints[0], second].map(direction);
                let back = knee_hinge(&self.frame(limb), thigh, shin).cross(&shin);
                parts[part_of(limb, 0) - 1].ends.iter_mut().for_each(|end| *end += seat);
                let [calf, heel] = self.template.bulges.map(|bulge| back * bulge);
                parts[part_of(limb, 1)].ends.iter_mut().for_each(|end| *end += calf);
                parts[part_of(limb, 2)].ends[0] += heel;
            }
            parts[part_of(limb, 2)].flattening = self.vector(TIP_FLATTENING + 3 * limb.0);
        }
        parts
    }

    /// About the radius of a part in such a body. It does not change with the fit.
    pub fn usual_radius(&self, part: usize) -> f64 {
        let template = &self.template;
        match (part, bone_of(part)) {
            (_, Some((limb, link))) => template.radii[limb.kind(link)].iter().sum::<f64>() / 2.0,
            (0 | 1, _) => template.trunk_radii[1],
            (HEAD_PART, _) => template.head_radius,
            _ => template.trunk_radii[3],
        }
    }

    /// Where the line from the skull's base through the head's middle leaves the head.
    pub fn crown(&self, head: &Capsule) -> Vec3 {
        let up = direction(self.joint(HEAD) - self.joint(SKULL_BASE));
        let start = self.joint(HEAD) + up * head.radii[0];
        (0..3).fold(start, |place, _| place - up * head.beside(place).distance)
    }
}
