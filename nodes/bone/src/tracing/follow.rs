//! Following one bone from a point inside it.
//!
//! Each step looks well ahead along a fan of gentle arcs. That carries it over a fracture's gap, and
//! past bones that only touch the rib, since turning into them would be too sharp.

use crate::tracing::evidence::Evidence;
use voxbake_core::Vec3;
use voxbake_core::geometry::perpendicular;

pub(crate) const STEP: f64 = 2.0;
const LOOK_AHEAD: i32 = 7;
/// The most steps without bone.
const LONGEST_GAP: usize = 7;
const MOST_STEPS: usize = 230;

/// The points after `start`, until the bone ends or `has_arrived`.
pub(crate) fn follow(
    evidence: &Evidence,
    start: Vec3,
    heading: Vec3,
    has_arrived: impl Fn(Vec3) -> bool,
) -> Vec<Vec3> {
    let (mut path, mut heading) = (vec![start], heading);
    let (mut level, mut gap) = (evidence.ridge.at(start), 0);
    while path.len() < MOST_STEPS && gap <= LONGEST_GAP {
        let here = path[path.len() - 1];
        let across = [perpendicular(heading), heading.cross(&perpendicular(heading))];
        let bends = (0..81)
            .map(|n| (across[0] * f64::from(n % 9 - 4) + across[1] * f64::from(n / 9 - 4)) * 0.11);
        let worth = |bend: &Vec3| {
            let along = |n: i32| {
                here + (heading + bend * (0.4 + 0.6 * f64::from(n) / f64::from(LOOK_AHEAD)))
                    .normalize()
                    * STEP
                    * f64::from(n)
            };
            // A denser bone nearby must not be worth more than the rib itself.
            let ridge: f64 =
                (1..=LOOK_AHEAD).map(|n| evidence.ridge.at(along(n)).min(1.2 * level)).sum();
            ridge / f64::from(LOOK_AHEAD) - 0.6 * level * bend.norm_squared()
        };
        let bend = bends
            .map(|bend| (worth(&bend), bend))
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .expect("there are bends")
            .1;
        heading = (heading + bend * 0.4).normalize();
        let next = centered(evidence, here + heading * STEP, across, 0.5);
        heading = (heading * 0.8 + (next - here).normalize() * 0.2).normalize();
        let ridge = evidence.ridge.at(next);
        if ridge > (0.3 * level).max(0.035) {
            (level, gap) = (level + (ridge - level) * 0.06, 0);
        } else {
            gap += 1;
        }
        path.push(next);
        if has_arrived(next) {
            break;
        }
    }
    path[1..path.len() - gap].into()
}

/// Moves a point by at most `most` mm towards the middle of the bone round it.
pub(crate) fn centered(
    evidence: &Evidence,
    point: Vec3,
    [first, second]: [Vec3; 2],
    most: f64,
) -> Vec3 {
    let (mut sum, mut total) = (Vec3::zeros(), 0.3);
    for offset in
        (0..81).map(|n| (first * f64::from(n % 9 - 4) + second * f64::from(n / 9 - 4)) * 1.5)
    {
        let weight =
            evidence.bone.at(point + offset) * (1.0 - offset.norm_squared() / 50.0).max(0.0);
        (sum, total) = (sum + offset * weight, total + weight);
    }
    point + (sum / total * 0.6).cap_magnitude(most)
}

/// The direction with a part along `roughly` in which a bone runs through a point.
pub(crate) fn heading_at(evidence: &Evidence, point: Vec3, roughly: Vec3) -> Vec3 {
    let across = [perpendicular(roughly), roughly.cross(&perpendicular(roughly))];
    let tries = (0..289).map(|n| {
        (roughly + (across[0] * f64::from(n % 17 - 8) + across[1] * f64::from(n / 17 - 8)) * 0.22)
            .normalize()
    });
    let worth = |heading: &Vec3| {
        (-4..=4).map(|n| evidence.ridge.at(point + heading * 2.5 * f64::from(n))).sum::<f64>()
    };
    tries.max_by(|a, b| worth(a).total_cmp(&worth(b))).expect("there are tries")
}
