//! From the fitted figure to the joints, where the two differ: at the crown, the tips and the ankles.

use crate::figure::{HEAD_PART, PARTS, direction, part_of};
use crate::fit::Fitted;
use crate::samples::Samples;
use crate::template::{HEAD, JOINTS, LIMBS};
use voxbake_core::Vec3;

/// A tip's joint lies this many of its radii past the middle of its last ball, towards the skin.
const TIP_REACH: f64 = 0.3;
/// Fingers and toes are too thin for the figure. They lie between so many units off its skin.
const DIGITS: [f64; 2] = [0.06, 0.25];
/// The points of them that make a tip. Fewer are taken for noise.
const DIGIT_POINTS: usize = 4;
/// A grown ankle lies this many units below the leg's thinnest place. Measured on AustinMan.
const ANKLE_DROP: f64 = 0.08;

/// The cosine between a shin and a foot above which their corner does not show where the ankle is.
const POINTED: f64 = 0.5;

pub(crate) fn joints_of(fitted: &Fitted, samples: &Samples, is_thorough: bool) -> [Vec3; JOINTS] {
    let (figure, parts) = (&fitted.figure, fitted.figure.parts());
    let mut joints = std::array::from_fn(|joint| figure.joint(joint));
    let crown = figure.crown(&parts[HEAD_PART]);
    joints[HEAD] =
        crown + direction(crown - figure.joint(HEAD)) * samples.shape.depth(crown).min(0.0);
    for limb in LIMBS {
        let (last, [_, middle, base, tip]) = (&parts[part_of(limb, 2)], figure.limb_joints(limb));
        let near_tip = tip + direction(last.ends[1] - last.ends[0]) * TIP_REACH * last.radii[1];
        joints[limb.joint(3)] = digits(fitted, samples, part_of(limb, 2), base).unwrap_or(near_tip);
        let is_pointed = direction(tip - base).dot(&direction(base - middle)) > POINTED;
        if limb.is_leg() && (is_pointed || !is_thorough) {
            joints[limb.joint(2)] +=
                direction(base - middle) * ANKLE_DROP * figure.template.maturity;
        }
    }
    joints
}

/// The far end of the stray skin beyond a hand or foot.
fn digits(fitted: &Fitted, samples: &Samples, part: usize, base: Vec3) -> Option<Vec3> {
    let (figure, parts) = (&fitted.figure, fitted.figure.parts());
    let least = (parts[part].ends[1] - base).norm() + parts[part].radii[1];
    let is_digit = |point: &Vec3| {
        let own = parts[part].beside(*point).distance;
        let is_nearest = (0..PARTS)
            .all(|other| !figure.has(other) || parts[other].beside(*point).distance >= own);
        figure.has(part)
            && (DIGITS[0]..DIGITS[1]).contains(&own)
            && is_nearest
            && (point - base).norm() > least
    };
    let stray = samples.skin.iter().zip(&fitted.owners).filter(|(_, owner)| owner.is_none());
    let mut points: Vec<Vec3> = stray.map(|(point, _)| point[0]).filter(is_digit).collect();
    points.sort_by(|a, b| (b - base).norm().total_cmp(&(a - base).norm()));
    Some(points.get(..DIGIT_POINTS)?.iter().sum::<Vec3>() / DIGIT_POINTS as f64)
}
