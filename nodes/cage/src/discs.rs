//! The discs between the vertebral bodies: dips in the bone, spaced as the ribs are.

use crate::comb;
use crate::levels::Level;
use crate::line::{self, best, mean};
use crate::solution::Solution;
use voxbake_core::Vec3;
use voxbake_core::geometry::{perpendicular, rotation};
use voxbake_core::statistics::quantile;

/// In mm from the middle of a disc: where its end plates may be.
const PLATES: std::ops::RangeInclusive<usize> = 2..=6;
/// In mm from there: the marrow beyond them.
const MARROW: usize = 10;
/// The worth of a dip as deep as the spine's deeper ones, and the cost of a disc.
const DIP_WORTH: f64 = 5.0;
const DISC: f64 = 1.0;
/// The spread of the logarithm of the discs' pitch about the ribs'.
const PITCH_SPREAD: f64 = 0.12;
/// The worth of lying where a rib's neck suggests.
const NECK_WORTH: f64 = 3.0;
/// The share of the pitch that a disc lies above that neck, and the spread of that share.
const ABOVE_NECK: (f64, f64) = (0.25, 0.25);

/// The mm that the axis runs on past the canal, if that way has this share of the usual bone.
const RUN_ON: i32 = 50;
const AS_DENSE: f64 = 0.7;

/// The line down the bodies, a point every mm.
pub(crate) struct Axis {
    pub points: Vec<Vec3>,
    pub radii: Vec<f64>,
    /// Each point's place along the canal, as levels are measured.
    pub heights: Vec<f64>,
}

impl Axis {
    pub fn new(cage: &Solution) -> Self {
        let downwards: Vec<Vec3> = cage.spine.bodies.iter().rev().map(|body| body.0).collect();
        let points = line::resampled(&downwards, 1.0);
        let radius = |point: &Vec3| cage.spine.bodies[cage.spine.index_at(point.z)].1;
        Self {
            radii: points.iter().map(radius).collect(),
            heights: points.iter().map(|point| cage.spine.height(*point)).collect(),
            points,
        }
    }

    /// Carries it on through the last vertebrae, where the canal leans too far to be followed.
    pub fn run_on(&mut self, cage: &Solution) {
        let last = self.points.len() - 1;
        let (end, radius) = (self.points[last], self.radii[last]);
        let bone = |&point: &Vec3| {
            let ways = [
                Vec3::zeros(),
                cage.spine.left,
                -cage.spine.left,
                cage.spine.front,
                -cage.spine.front,
            ];
            mean(ways.map(|way| cage.evidence.bone.at(point + way * radius / 2.0)))
        };
        let arc = |degrees: i32| -> Vec<Vec3> {
            let bend = |mm: i32| f64::from(degrees * mm) / f64::from(RUN_ON);
            let ways =
                (1..=RUN_ON).map(|mm| rotation(cage.spine.left, bend(mm)) * self.direction(last));
            ways.scan(end, |point, way| Some(std::mem::replace(point, *point + way) + way))
                .collect()
        };
        let least = AS_DENSE * mean(self.points.iter().map(bone));
        let arcs = (-90..=90).step_by(5).map(arc);
        let arcs = arcs.filter(|arc| arc.iter().all(|point| cage.evidence.shows(*point)));
        let onwards = best(arcs, |arc| mean(arc.iter().map(bone)));
        for point in onwards.filter(|arc| mean(arc.iter().map(bone)) > least).unwrap_or_default() {
            self.heights.push(self.heights[self.points.len() - 1] - 1.0);
            self.points.push(point);
            self.radii.push(radius);
        }
    }

    /// Downwards.
    pub fn direction(&self, n: usize) -> Vec3 {
        line::tangent(&self.points, n, 15)
    }
}

/// Indices of the axis, from the top.
pub(crate) fn find(cage: &Solution, axis: &Axis) -> Vec<usize> {
    let count = axis.points.len();
    let section = |n: usize| {
        let along = axis.direction(n);
        let ways = (0..8).map(|step| rotation(along, f64::from(45 * step)) * perpendicular(along));
        let offsets = ways.flat_map(|way| [0.3, 0.6].map(|share| way * share * axis.radii[n]));
        mean(offsets.map(|offset| cage.evidence.bone.at(axis.points[n] + offset)))
    };
    let bone: Vec<f64> = (0..count).map(section).collect();
    let dip = |n: usize| {
        let above = PLATES.map(|mm| bone[n.saturating_sub(mm)]).fold(0.0, f64::max);
        let below = PLATES.map(|mm| bone[(n + mm).min(count - 1)]).fold(0.0, f64::max);
        // A thin disc blurs into its plates, and marrow is a dip too. So the plates must stand out
        // from what lies beyond them as well.
        let marrow = mean([n.saturating_sub(MARROW), (n + MARROW).min(count - 1)].map(|n| bone[n]));
        (2.0 * above.min(below) - bone[n] - marrow).max(0.0)
    };
    let deep = quantile((0..count).map(dip), 0.93).max(f64::MIN_POSITIVE);
    let abreast = |level: &Level| best(0..count, |&n| -(axis.heights[n] - level.height).abs());
    let necks: Vec<usize> = cage.levels.iter().filter_map(abreast).collect();
    let mut gaps: Vec<[usize; 2]> = necks.windows(2).map(|pair| [pair[0], pair[1]]).collect();
    gaps.retain(|&[upper, lower]| 0 < upper && upper < lower && lower < count - 1);
    let usual_pitch = |n: usize| {
        let mut gaps = gaps.clone();
        gaps.sort_by_key(|gap| gap[1].abs_diff(n));
        Some(mean(gaps.iter().take(3).map(|gap| (gap[1] - gap[0]) as f64))).filter(|mm| *mm > 0.0)
    };
    let usual_pitches: Vec<Option<f64>> = (0..count).map(usual_pitch).collect();
    let worth = |n: usize, pitch: usize| {
        let nearness = |height: f64| {
            let miss = ((axis.heights[n] - height) / pitch as f64 - ABOVE_NECK.0) / ABOVE_NECK.1;
            (1.0 - miss * miss / 2.0).max(0.0)
        };
        let neck = cage.levels.iter().map(|level| nearness(level.height)).fold(0.0, f64::max);
        let odd =
            usual_pitches[n].map_or(0.0, |usual| libm::log(pitch as f64 / usual) / PITCH_SPREAD);
        DIP_WORTH * (dip(n) / deep).min(1.0) + NECK_WORTH * neck - odd * odd - DISC
    };
    comb::best_fit(count, worth).into_iter().map(|tooth| tooth.0).collect()
}
