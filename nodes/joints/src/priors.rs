//! All that is asked of a figure besides lying on the skin. Each term is in deviations.

use crate::capsule::Capsule;
use crate::figure::*;
use crate::limits::{capped, strain};
use crate::shape::Shape;
use crate::template::*;
use voxbake_core::Vec3;

/// The joints that the user gave.
pub(crate) type Given = [Option<Vec3>; JOINTS];

/// How far a given joint may be from the figure's, in statures: on the spine, and on a limb. Joints
/// follow the skeleton, and the figure follows the skin.
const GIVEN_SLACK: [f64; 2] = [0.02, 0.008];
/// The deviation of each link's length as a share, and that of left from right.
const LENGTH_SPREAD: [f64; 3] = [0.08, 0.08, 0.14];
const ASYMMETRY: f64 = 0.03;
/// Places along a bone that must be within the body and clear of other parts.
const STATIONS: [f64; 4] = [0.1, 0.4, 0.7, 0.95];
/// The share of its thickness that a part may sink into another, or stand out of the body, for free.
const SINKING: f64 = 0.5;
const STANDING_OUT: f64 = 0.25;

/// A place along one part that is near another part.
pub(crate) struct Contact {
    part: usize,
    along: f64,
    other: usize,
}

pub(crate) struct Priors<'a> {
    pub shape: &'a Shape,
    pub given: &'a Given,
    pub contacts: Vec<Contact>,
}

impl<'a> Priors<'a> {
    pub fn near(figure: &Figure, parts: &[Capsule], shape: &'a Shape, given: &'a Given) -> Self {
        let mut contacts = Vec::new();
        for part in (0..PARTS).filter(|&part| figure.has(part)) {
            let Some((limb, link)) = bone_of(part) else { continue };
            // A limb grows out of the trunk, and its bones out of each other.
            for along in STATIONS.into_iter().filter(|&along| link > 0 || along > 0.8) {
                for other in (0..PARTS).filter(|&other| figure.has(other)) {
                    let is_own =
                        bone_of(other).is_some_and(|own| own.0 == limb && own.1.abs_diff(link) < 2);
                    let distance = parts[other].beside(parts[part].center(along)).distance;
                    if !is_own && distance < parts[part].thickness(along) {
                        contacts.push(Contact { part, along, other });
                    }
                }
            }
        }
        Self { shape, given, contacts }
    }

    pub fn terms(&self, figure: &Figure, parts: &[Capsule], terms: &mut Vec<f64>) {
        terms.clear();
        sizes(figure, terms);
        spine(figure, terms);
        roots(figure, terms);
        limbs(figure, terms);
        for (part, capsule) in parts.iter().enumerate().filter(|(part, _)| figure.has(*part)) {
            terms.extend(STATIONS.map(|along| {
                let wanted = capsule.thickness(along) * (1.0 - STANDING_OUT);
                let lack = wanted - self.shape.depth(capsule.center(along));
                capped(lack.max(0.0) / (0.2 * figure.usual_radius(part)))
            }));
        }
        for &Contact { part, along, other } in &self.contacts {
            let clear = parts[other].beside(parts[part].center(along)).distance;
            let sunk = parts[part].thickness(along) * (1.0 - SINKING) - clear;
            terms.push(capped(sunk.max(0.0) / (0.4 * figure.usual_radius(part))));
        }
        for (joint, given) in self.given.iter().enumerate() {
            let Some(given) = given else { continue };
            let own =
                if joint == HEAD { figure.crown(&parts[HEAD_PART]) } else { figure.joint(joint) };
            let slack = GIVEN_SLACK[usize::from(joint > HEAD)] * figure.template.stature;
            terms.extend(((own - given) / slack).iter());
        }
    }
}

fn off(value: f64, usual: f64, spread: f64) -> f64 {
    (value / usual - 1.0) / spread
}

fn sizes(figure: &Figure, terms: &mut Vec<f64>) {
    let (numbers, usual) = (&figure.numbers, &figure.template);
    terms.extend([
        off(numbers[STATURE], usual.stature, 0.09),
        off(numbers[LIMB_LENGTH], 1.0, 0.09),
        off(numbers[LIMB_GIRTH], 1.0, 0.15),
        off(numbers[HEAD_RADIUS], usual.head_radius, 0.2),
        off(numbers[TRUNK_FLATTENING], usual.trunk_flattening, 0.5),
        figure.vector(HEAD_LENGTH).norm() / usual.head_radius / 0.2,
        figure.vector(HEAD_FLATTENING).norm() / 0.6,
    ]);
    for (n, radius) in usual.trunk_radii.into_iter().enumerate() {
        terms.push(off(numbers[TRUNK_RADII + n], radius, 0.15));
    }
    for (n, radius) in usual.radii.as_flattened().iter().enumerate() {
        terms.push(off(numbers[LIMB_RADII + n], radius * numbers[LIMB_GIRTH], 0.12));
    }
}

fn spine(figure: &Figure, terms: &mut Vec<f64>) {
    let (usual, curled) = (&figure.template, 1.0 - figure.template.maturity);
    let bones: [Vec3; 4] = std::array::from_fn(|n| figure.joint(n + 1) - figure.joint(n));
    for (n, spread) in [0.07, 0.07, 0.2].into_iter().enumerate() {
        terms.push(off(bones[n].norm(), usual.spine[n] * figure.numbers[STATURE], spread));
    }
    terms.push(off(bones[3].norm(), usual.head_rise * figure.numbers[HEAD_RADIUS], 0.06));
    // Each bend: how far forwards it is in a fetus, and its deviations forwards and sideways.
    let (shoulders, hips) = (figure.frame(LIMBS[0]), figure.frame(LIMBS[1]));
    for (n, frame, forwards, spreads) in [
        (0, hips, 0.3, [0.22, 0.18]),
        (1, shoulders, 0.2, [0.2, 0.13]),
        (2, shoulders, 0.1, [0.22, 0.18]),
    ] {
        let (from, to) = (direction(bones[n]), direction(bones[n + 1]));
        let [front, left] =
            [frame.front, frame.left].map(|way| to.dot(&carried(way, frame.up, from)));
        terms.extend([
            (front - forwards * curled) / spreads[0],
            left / spreads[1],
            (1.0 - from.dot(&to)) / 0.3,
        ]);
    }
    terms.push(shoulders.front.dot(&carried(hips.left, hips.up, shoulders.up)) / 0.22);
    terms.push((1.0 - shoulders.left.dot(&hips.left)) / 0.2);
}

fn roots(figure: &Figure, terms: &mut Vec<f64>) {
    let stature = figure.numbers[STATURE];
    // Shoulders shrug and come forwards. Hips stay where they are.
    for (limb, base, slack, tilt) in
        [(LIMBS[0], NECK_BASE, 0.02, 0.1), (LIMBS[1], PELVIS, 0.012, 0.06)]
    {
        let ([out, down], frame) = (figure.template.roots[limb.0], figure.frame(limb));
        let [left, right] = [limb, Limb(limb.0 + 2)].map(|own| figure.joint(own.joint(0)));
        let stray = (left + right) / 2.0 - figure.joint(base) + frame.up * down * stature;
        terms.extend((stray / (slack * stature)).iter());
        terms.push(off((left - right).norm(), 2.0 * out * stature, 0.12));
        terms.push(direction(left - right).dot(&frame.up) / tilt);
    }
}

fn limbs(figure: &Figure, terms: &mut Vec<f64>) {
    let length = |limb: Limb, link| {
        (figure.joint(limb.joint(link + 1)) - figure.joint(limb.joint(link))).norm()
    };
    for limb in LIMBS {
        let (joints, frame, twin) =
            (figure.limb_joints(limb), figure.frame(limb), Limb(limb.0 ^ 2));
        for link in 0..figure.links[limb.0] {
            let usual = figure.usual_length(limb.kind(link));
            terms.push(off(length(limb, link), usual, LENGTH_SPREAD[link]));
            terms.extend(strain(limb, &frame, figure.template.maturity, &joints[..link + 2]));
            if limb.side() > 0.0 && link < figure.links[twin.0] {
                let spread = ASYMMETRY * LENGTH_SPREAD[link] / LENGTH_SPREAD[0];
                terms.push(capped((length(limb, link) - length(twin, link)) / usual / spread));
            }
        }
        if figure.links[limb.0] == 3 {
            let flattening = figure.vector(TIP_FLATTENING + 3 * limb.0);
            terms.push((flattening.norm() - 0.9) / 0.7);
            terms.push(flattening.dot(&direction(joints[3] - joints[2])) / 0.2);
        }
    }
}
