//! How unlikely the bend of each joint of a limb is, in deviations.

use crate::figure::{Frame, carried, direction, knee_hinge};
use crate::template::Limb;
use voxbake_core::Vec3;

/// No one limit costs more than half of this, since bodies do break them.
const MOST_SQUARED: f64 = 16.0;
/// Limits on each bone.
pub(crate) const LIMITS: usize = 4;

/// Levels off a number of deviations.
#[inline]
pub(crate) fn capped(deviations: f64) -> f64 {
    deviations / (1.0 + deviations * deviations / MOST_SQUARED).sqrt()
}

/// For the last bone of `joints`, which start at the limb's root.
pub(crate) fn strain(limb: Limb, frame: &Frame, maturity: f64, joints: &[Vec3]) -> [f64; LIMITS] {
    let bone = |link: usize| direction(joints[link + 1] - joints[link]);
    let (out, front, down) = (frame.left * limb.side(), frame.front, -frame.up);
    let below = |value: f64, limit: f64, deviation: f64| (limit - value).max(0.0) / deviation;
    let (first, last, curled) = (bone(0), bone(joints.len() - 2), 1.0 - maturity);
    let strains = match (limb.is_leg(), joints.len() - 2) {
        (true, 0) => [
            below(first.dot(&front), -0.25, 0.15),
            below(first.dot(&out), -0.35, 0.2),
            below(-first.dot(&out), -0.8, 0.2),
            curled * below(first.dot(&front), 0.5, 0.4),
        ],
        (true, 1) => {
            let [back, side] = [-front, out].map(|way| last.dot(&carried(way, down, first)));
            [
                below(back, -0.1, 0.2),
                below(-side.abs(), -0.25 - 2.5 * back.max(0.0), 0.3),
                below(last.dot(&first), -0.87, 0.05),
                0.0,
            ]
        }
        (true, _) => {
            let hinge = knee_hinge(frame, first, bone(1));
            let ahead = last.dot(&bone(1).cross(&hinge));
            [
                below(ahead, 0.45, 0.3),
                last.dot(&hinge) / 0.5,
                below(last.dot(&bone(1)), -0.45, 0.15),
                0.0,
            ]
        }
        (false, 0) => [
            below(first.dot(&front), -0.55, 0.2),
            below(first.dot(&out), -0.4, 0.2),
            curled * below(first.dot(&front), 0.0, 0.4),
            0.0,
        ],
        (false, 1) => [
            below(last.dot(&carried(front, direction(out + down), first)), -0.35, 0.35),
            below(last.dot(&first), -0.85, 0.06),
            below((first + last).dot(&front), 0.0, 0.4),
            0.0,
        ],
        (false, _) => {
            let bend = (last - bone(1)) / 0.55;
            [bend.x, bend.y, bend.z, 0.0]
        }
    };
    strains.map(capped)
}
