//! Ribs from the scan alone: bones that pass beside the spine, and can be followed in to it.
//!
//! The clavicle, scapula, sternum and table never reach the spine, so they are never taken.

use crate::lines::path;
use crate::surface::cortex;
use crate::tracing::evidence::Evidence;
use crate::tracing::follow::{STEP, centered, follow, heading_at};
use crate::tracing::spine::Spine;
use rayon::prelude::*;
use voxbake_core::Vec3;
use voxbake_core::Volume;
use voxbake_core::statistics::quantile;

/// Distances from the midline in mm: where seeds are sought, where a rib ends at its vertebra, how
/// near it must come, and how far out it must reach, unlike a transverse process.
const SEED_PLANES: [f64; 3] = [38.0, 48.0, 62.0];
const HEAD: f64 = 17.0;
const NEAR: f64 = 33.0;
const REACH: f64 = 47.0;

pub(crate) struct Rib {
    /// From the spine outwards.
    pub path: Vec<Vec3>,
    /// Its height on the spine, and its greatest distance from the midline.
    pub height: f64,
    pub reach: f64,
}

/// `side` is 1 for the left and -1 for the right. Top first.
pub(crate) fn trace(evidence: &Evidence, spine: &Spine, side: f64) -> Vec<Rib> {
    let outwards = |point: Vec3| side * spine.place(point).x;
    let from_seed = |&seed: &Vec3| {
        let heading = heading_at(evidence, seed, spine.beside(seed).1[0] * side);
        let across = voxbake_core::geometry::perpendicular(heading);
        let seed = centered(evidence, seed, [across, heading.cross(&across)], 2.0);
        let mut path = follow(evidence, seed, -heading, |point| outwards(point) < HEAD);

        path.reverse();
        path.push(seed);
        let head = spine.place(path[0]);
        if side * head.x > NEAR || !(-38.0..40.0).contains(&head.y) {
            return None;
        }
        path.extend(follow(evidence, seed, heading, |point| outwards(point) < HEAD));
        path.truncate(before_cartilage(evidence, &path, &outwards));
        let reach = path.iter().map(|&point| outwards(point)).fold(0.0, f64::max);
        let neck = path.iter().find(|&&point| outwards(point) > 28.0)?;
        let rib = Rib { height: spine.place(*neck).z, reach, path };
        (reach > REACH && path::length(&rib.path) > 30.0).then(|| (worth(evidence, &rib.path), rib))
    };
    let mut found: Vec<(f64, Rib)> =
        seeds(evidence, spine, side).par_iter().filter_map(from_seed).collect();
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut ribs = Vec::<Rib>::new();
    for (_, rib) in found {
        let repeats = |other: &Rib| {
            let shared = rib
                .path
                .iter()
                .filter(|&point| other.path.iter().any(|known| (known - point).norm() < 4.5));
            4 * shared.count() > rib.path.len() || (other.height - rib.height).abs() < 7.0
        };
        if !ribs.iter().any(repeats) {
            ribs.push(rib);
        }
    }
    // Noise lifts an organ with contrast over the threshold, but it stays far fainter than a rib.
    let strength =
        |rib: &Rib| quantile(rib.path.iter().map(|&point| evidence.ridge.at(point)), 0.5);
    let usual = quantile(ribs.iter().map(strength), 0.5);
    ribs.retain(|rib| strength(rib) > 0.35 * usual);
    for rib in &mut ribs {
        // Past the head, a trace slides forwards along the vertebra's side.
        let slides =
            |run: &[Vec3]| outwards(run[0]) < 27.0 && outwards(run[3]) - outwards(run[0]) < 1.5;
        let head = rib.path[..rib.path.len().min(24)].windows(4).rposition(slides);
        rib.path.drain(..head.map_or(0, |n| n + 2));
    }
    ribs.sort_by(|a, b| b.height.total_cmp(&a.height));
    ribs
}

/// The points, a step apart, between the joint at the head and any calcified cartilage.
pub(crate) fn own_part(ct: &Volume, path: &[Vec3]) -> std::ops::Range<usize> {
    let (core, shell): (Vec<f64>, Vec<f64>) =
        path::frames(path).iter().map(|frame| cortex::densities(ct, frame).into()).unzip();
    let (count, median) = (path.len(), |values: &[f64]| quantile(values.iter().copied(), 0.5));
    let is_calcified = |&n: &usize| {
        let (usual, rest) = (median(&core[n - 12..n]), &core[n..]);
        // A rib that thins also gets a denser core, but only at its end does the cortex fade.
        let fades = shell[n - 7..n].iter().any(|&own| own < 0.8 * median(&shell[n - 20..n - 7]));
        fades && rest[0] > usual + 130.0 && quantile(rest.iter().copied(), 0.35) > usual + 90.0
    };
    let cartilage = (count.saturating_sub(28).max(40)..count).find(is_calcified);
    past_joint(&core, &shell)..cartilage.map_or(count, |n| n - 2)
}

/// How many points lie in the vertebra and the joint. The joint shows as a gap in the shell, or as
/// dense walls before the head's marrow. So does the tubercle, but by then the cortex is thick.
pub(crate) fn past_joint(core: &[f64], shell: &[f64]) -> usize {
    let count = core.len();
    let marrow = core.iter().take(12).copied().fold(f64::MAX, f64::min);
    let is_joint = |&n: &usize| {
        let beyond = core[n + 1].min(core[n + 2]);
        let after = shell[n + 1].max(shell[n + 2]);
        let before = shell[n.saturating_sub(2)..n].iter().copied().reduce(f64::max);
        beyond < marrow + 80.0 && core[n] > beyond + 150.0
            || shell[n] < 0.8 * after.min(before.unwrap_or(after))
    };
    let is_thin = |&n: &usize| shell[n] < 0.8 * quantile(shell[n..].iter().take(12).copied(), 0.5);
    let (joint, thin) =
        ((0..count.min(30) / 3).rfind(is_joint), (0..count.min(21) / 3).rfind(is_thin));
    joint.min(thin).map_or(0, |n| n + 2).min(count.saturating_sub(2))
}

/// The peaks of the ridge map in planes beside the spine. Samples are held against each other, so
/// that no ridge can slip between them where the spine bends.
fn seeds(evidence: &Evidence, spine: &Spine, side: f64) -> Vec<Vec3> {
    let (bottom, top) = (spine.axis[0].z - 40.0, spine.axis[spine.axis.len() - 1].z + 10.0);
    let mut seeds = Vec::new();
    for distance in SEED_PLANES {
        let row = |n: i32| {
            let (foot, [left, back, _]) =
                spine.beside(spine.at_height(bottom + 1.5 * f64::from(n)));
            let places = (-35..41)
                .map(|column| foot + left * side * distance + back * 1.5 * f64::from(column));
            places.map(|place| (place, evidence.ridge.at(place))).collect::<Vec<_>>()
        };
        let rows: Vec<_> = (0..((top - bottom) / 1.5) as i32).map(row).collect();
        for three in rows.windows(3) {
            for (before, &(place, own)) in three[1][1..three[1].len() - 1].iter().enumerate() {
                let mut around = three.iter().flat_map(|row| &row[before..before + 3]);
                seeds.extend((own > 0.08 && around.all(|other| other.1 <= own)).then_some(place));
            }
        }
    }
    seeds
}

/// Long, in bone, and without kinks.
fn worth(evidence: &Evidence, path: &[Vec3]) -> f64 {
    let kink = |n: usize| {
        (path::tangent(path, n + 2, 2) - path::tangent(path, n.saturating_sub(2), 2)).norm()
    };
    (0..path.len().saturating_sub(2))
        .map(|n| (evidence.ridge.at(path[n]) / 0.15).min(1.0) - 8.0 * (kink(n) - 0.35).max(0.0))
        .sum()
}

/// How many points are rib. In front it goes on as cartilage, which may be calcified: that shows as
/// a long gap, or as a turn upwards to the sternum.
fn before_cartilage(evidence: &Evidence, path: &[Vec3], outwards: &dyn Fn(Vec3) -> f64) -> usize {
    let widest = (0..path.len())
        .max_by(|&a, &b| outwards(path[a]).total_cmp(&outwards(path[b])))
        .unwrap_or(0);
    let (back, ahead) = ((40.0 / STEP) as usize, (14.0 / STEP) as usize);
    let is_end = |&n: &usize| {
        let usual = quantile(path[n - back..n].iter().map(|&point| evidence.ridge.at(point)), 0.5);
        let next = &path[n..path.len().min(n + ahead)];
        let has_gap = next.iter().take(4).all(|&point| evidence.ridge.at(point) < 0.45 * usual);
        let rise = |part: &[Vec3]| {
            (part[part.len() - 1] - part[0]).try_normalize(1.0).map_or(-1.0, |heading| heading.z)
        };
        has_gap || rise(next) - rise(&path[n - back..n]) > 0.42
    };
    (widest.max(back)..path.len()).find(is_end).map_or(path.len(), |n| n + 1)
}
