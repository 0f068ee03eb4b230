//! Which way the patient faces, from the scan more than from its header.

use crate::evidence::Evidence;
use crate::line::{self, best};
use crate::map::Map;
use rayon::prelude::*;
use voxbake_core::Vec3;
use voxbake_core::geometry::rotation;

/// In HU: more is the body, less is air or lung.
const BODY: f64 = -400.0;
/// In mm from the canal: how far the trunk is looked for.
const TRUNK_REACH: i32 = 200;
/// The degrees each way within which the plane of symmetry is sought. The trunk of a scan of one
/// side lies far off that plane.
const SYMMETRY_RANGE: i32 = 78;
/// In mm ahead or behind, and to each side: the bone that is compared with its mirror image.
const MIRRORED: [i32; 2] = [40, 80];
/// In mm between samples of either kind.
const SAMPLING: usize = 4;
/// In mm ahead of the canal and to each side: a place within any vertebral body.
const BODY_PLACE: [f64; 2] = [24.0, 8.0];
/// A trunk that lies this plainly to one side of the canal lies before it.
const PLAIN_TRUNK: f64 = 0.14;
/// A line has left the spine where it leans sideways by more than this sine, and the bone round it
/// is less like its mirror image than this.
const ASTRAY: (f64, f64) = (0.5, 0.55);

/// A level unit vector.
pub(crate) fn front(evidence: &Evidence, pooled: &Map, canal: &[Vec3]) -> Vec3 {
    let sparse: Vec<Vec3> = canal.iter().copied().step_by(2).collect();
    let towards = towards_trunk(evidence, &sparse);
    let guess = towards.try_normalize(0.0).unwrap_or(-Vec3::y());
    let turns: Vec<i32> = (-SYMMETRY_RANGE..=SYMMETRY_RANGE).step_by(3).collect();
    let scored = |turn: &i32| {
        let front = rotation(Vec3::z(), f64::from(*turn)) * guess;
        (front, symmetry(evidence, pooled, &sparse, front))
    };
    let fronts: Vec<(Vec3, f64)> = turns.par_iter().map(scored).collect();
    let front = best(fronts, |front| front.1).map_or(guess, |front| front.0);
    // At the neck the trunk may lie behind. The vertebral bodies and the header can outvote it.
    let is_outvoted = towards.norm() < PLAIN_TRUNK
        && front.y > 0.0
        && body(pooled, &sparse, -front) > body(pooled, &sparse, front);
    if is_outvoted { -front } else { front }
}

/// The longest part of a line that does not veer off into one half of the pelvis.
pub(crate) fn mirrored_part(
    evidence: &Evidence,
    pooled: &Map,
    canal: &[Vec3],
    front: Vec3,
) -> Vec<Vec3> {
    let left = Vec3::z().cross(&front);
    let is_astray = |&n: &usize| {
        line::tangent(canal, n, 2).dot(&left).abs() > ASTRAY.0
            && symmetry(evidence, pooled, &canal[n..=n], front) < ASTRAY.1
    };
    let indices: Vec<usize> = (0..canal.len()).collect();
    let longest = indices.split(is_astray).max_by_key(|part| part.len());
    longest.unwrap_or_default().iter().map(|&n| canal[n]).collect()
}

/// The lungs on either side cancel, and there is more body before the canal than behind it. The
/// result is 0 for a canal in the middle of the trunk, and about 0.6 for one at its surface.
fn towards_trunk(evidence: &Evidence, canal: &[Vec3]) -> Vec3 {
    let is_body = |point: &Vec3| evidence.tissue.at(*point) > BODY && evidence.shows(*point);
    let depth = |way: Vec3| {
        let ray = |start: Vec3| {
            (0..TRUNK_REACH).step_by(SAMPLING).map(move |mm| start + way * f64::from(mm))
        };
        canal.iter().copied().flat_map(ray).filter(is_body).count() as f64
    };
    let ways = (0..36).map(|n| rotation(Vec3::z(), f64::from(10 * n)) * Vec3::x());
    let reaches: Vec<Vec3> = ways.map(|way| way * depth(way)).collect();
    reaches.iter().sum::<Vec3>() / reaches.iter().map(Vec3::norm).sum::<f64>().max(1.0)
}

/// The bone on either side of where a vertebral body would be. A spinous process is too thin for that.
fn body(pooled: &Map, canal: &[Vec3], front: Vec3) -> f64 {
    let across = Vec3::z().cross(&front) * BODY_PLACE[1];
    let sides = |middle: Vec3| pooled.at(middle + across).min(pooled.at(middle - across));
    canal.iter().map(|point| sides(point + front * BODY_PLACE[0])).sum()
}

/// 1 where the bone round some points is its own mirror image, and 0 where it is on one side.
pub(crate) fn symmetry(evidence: &Evidence, pooled: &Map, points: &[Vec3], front: Vec3) -> f64 {
    let (left, [deep, wide]) = (Vec3::z().cross(&front), MIRRORED);
    let (mut shared, mut all) = (0.0, f64::MIN_POSITIVE);
    for point in points {
        for ahead in (-deep..=deep).step_by(SAMPLING) {
            for out in (0..=wide).step_by(SAMPLING).skip(1) {
                let middle = point + front * f64::from(ahead);
                let pair = [out, -out].map(|out| middle + left * f64::from(out));
                let [a, b] = pair.map(|point| pooled.at(point));
                if a + b > 0.0 && pair.iter().all(|point| evidence.shows(*point)) {
                    (shared, all) = (shared + 2.0 * a * b, all + a * a + b * b);
                }
            }
        }
    }
    shared / all
}
