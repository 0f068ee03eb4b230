//! Reasons to doubt a rib. None of them is what the tracer maximised.

use crate::arcs::STEP;
use crate::evidence::Evidence;
use crate::line::{self, mean};
use crate::map::Map;
use crate::neighbours;
use crate::numbering::{LENGTHS, PAIRS, PROCESS};
use crate::trace::Trace;
use voxbake_core::Vec3;
use voxbake_core::statistics::quantile;

/// In mm: a stretch this long with less than this share of the rib's usual bone is a gap.
const GAP: (f64, f64) = (12.0, 0.3);
/// A stretch this long with over this many times the usual is metal, contrast or another bone.
const DENSE: (f64, f64) = (10.0, 1.9);
/// The greatest turn in degrees between directions this many points apart.
const TURN: (f64, usize) = (48.0, 5);
/// The mm from the head that the checks of shape pass over, since necks bend and touch processes.
const NECK: f64 = 44.0;
/// The same for a rib without a head, which may enter the scan along its border.
const ENTRY: f64 = 16.0;
/// Such a rib has more bone than this, which is about 110 HU.
const FAINTEST: f64 = 0.11;
/// In mm: the least of a partial rib that can be trusted.
const FRAGMENT: f64 = 45.0;
/// Standard deviations by which a length may miss the usual one.
const LENGTH_DEVIATIONS: f64 = 3.0;
/// The least share of its fellow's length that a rib has, unless it is the last; and of its
/// shorter neighbour's.
const SYMMETRY: f64 = 0.75;
/// In mm: ribs that come nearer than this cross, or share a bone.
const TOUCHING: f64 = 6.5;
/// The most that the way to a neighbour changes, in mm, over this many points.
const JUMP: (f64, usize) = (13.0, 10);
/// The spine is doubted for what lasts this many points, which is longer than a disc.
const SPINE_RUN: usize = 6;
/// The least bone of a vertebra's wall: about 90 HU.
const LEAST_WALL: f64 = 0.12;
/// In HU.
const METAL: f64 = 1100.0;

/// A rib among the others.
pub(crate) struct Surroundings<'a> {
    pub number: i32,
    /// The patient's size over the usual, if it is a patient.
    pub size: Option<f64>,
    pub above: Option<&'a Trace>,
    pub below: Option<&'a Trace>,
    pub fellow: Option<&'a Trace>,
    pub up: Vec3,
}

pub(crate) fn doubts(rib: &Trace, around: &Surroundings, smooth: &Map) -> Vec<&'static str> {
    let shaft = &rib.points[shaft_start(rib)..];
    let bone: Vec<f64> = shaft.iter().map(|point| smooth.at(*point)).collect();
    let usual = quantile(rib.points.iter().map(|point| smooth.at(*point)), 0.5);
    let lasts = |mm: f64, test: &dyn Fn(f64) -> bool| {
        bone.windows((mm / STEP) as usize).any(|run| run.iter().all(|&bone| test(bone)))
    };
    let neighbours = [(around.above, 1.0), (around.below, -1.0)];
    let beside = neighbours
        .map(|(other, upwards)| other.map(|other| Beside::new(shaft, other, around.up * upwards)));
    let beside = || beside.iter().flatten();
    let checks = [
        // Without its head, a first rib cannot be told from a collar bone or a vein.
        (!rib.has_head && (!rib.is_cut[0] || around.number == 1), "its head was not found"),
        (rib.is_partial() && rib.length() < FRAGMENT, "too little of it shows"),
        (!rib.has_head && usual < FAINTEST, "it is as faint as cartilage"),
        (lasts(GAP.0, &|bone| bone < GAP.1 * usual), "it has a gap without bone"),
        (lasts(DENSE.0, &|bone| bone > DENSE.1 * usual), "it runs through something denser"),
        (turns_sharply(shaft), "it turns sharply"),
        (beside().count() == 0 && around.fellow.is_none(), "it has no rib beside it"),
        (beside().any(|beside| beside.touches), "it touches a neighbour"),
        (beside().any(|beside| !beside.is_in_order), "it is out of order"),
        (
            beside().count() > 0 && beside().all(|beside| beside.jumps),
            "it strays from its neighbours",
        ),
    ];
    let failed = checks.into_iter().filter(|check| check.0).map(|check| check.1);
    failed.chain(length_doubt(rib, around)).collect()
}

/// `bodies` are middles and radii, evenly spaced down the spine.
pub(crate) fn spine_doubts(bodies: &[(Vec3, f64)], evidence: &Evidence) -> Vec<&'static str> {
    let has_bone = |&(middle, radius): &(Vec3, f64)| {
        // Marrow may be as thin as soft tissue, so the wall counts too, on all four sides.
        let towards = |way: Vec3| (0..=8).map(move |n| middle + way * radius * f64::from(n) / 5.0);
        let ways = [Vec3::x(), -Vec3::x(), Vec3::y(), -Vec3::y()];
        ways.into_iter().all(|way| towards(way).any(|point| evidence.bone.at(point) > LEAST_WALL))
    };
    let in_metal = |body: &(Vec3, f64)| evidence.tissue.at(body.0) > METAL;
    let lasts = |test: &dyn Fn(&(Vec3, f64)) -> bool| {
        bodies.windows(SPINE_RUN.min(bodies.len()).max(1)).any(|run| run.iter().all(test))
    };
    let checks = [
        (lasts(&|body| !has_bone(body) && evidence.shows(body.0)), "it leaves the bone"),
        (lasts(&in_metal), "it runs through metal"),
    ];
    checks.into_iter().filter(|check| check.0).map(|check| check.1).collect()
}

fn shaft_start(rib: &Trace) -> usize {
    let skipped = if rib.has_head { NECK } else { ENTRY };
    ((skipped / STEP) as usize).min(rib.points.len())
}

fn turns_sharply(points: &[Vec3]) -> bool {
    let (least_cosine, apart) = (libm::cos(TURN.0.to_radians()), TURN.1);
    let direction = |n: usize| line::tangent(points, n, 3);
    // The last points are left out, since a direction there rests on too few.
    (apart..points.len().saturating_sub(3))
        .any(|n| direction(n).dot(&direction(n - apart)) < least_cosine)
}

fn length_doubt(rib: &Trace, around: &Surroundings) -> Option<&'static str> {
    let (usual, spread) = LENGTHS[around.number as usize - 1];
    let deviation =
        around.size.map_or(0.0, |size| libm::log(rib.length() / (usual * size)) / spread);
    let fellow = around.fellow.filter(|_| around.number < PAIRS).map_or(0.0, Trace::length);
    let neighbours =
        around.above.zip(around.below).map_or(0.0, |(a, b)| a.length().min(b.length()));
    match () {
        _ if deviation > LENGTH_DEVIATIONS => Some("it is too long for its number"),
        _ if rib.is_partial() => None,
        _ if rib.length() < 1.5 * PROCESS.0 * around.size.unwrap_or(1.0) => {
            Some("it may be a transverse process")
        }
        _ if deviation < -LENGTH_DEVIATIONS => Some("it is too short for its number"),
        _ if rib.length() < SYMMETRY * fellow => Some("it is much shorter than its fellow"),
        _ if rib.length() < SYMMETRY * neighbours => Some("it is much shorter than its neighbours"),
        _ => None,
    }
}

struct Beside {
    touches: bool,
    is_in_order: bool,
    jumps: bool,
}

impl Beside {
    /// `towards` is the direction in which `other` should lie.
    fn new(shaft: &[Vec3], other: &Trace, towards: Vec3) -> Self {
        let offsets = neighbours::offsets(&other.points, shaft);
        let distances: Vec<f64> = offsets.iter().map(|offset| offset.way.norm()).collect();
        Self {
            touches: distances.iter().any(|&distance| distance < TOUCHING),
            is_in_order: mean(offsets.iter().map(|offset| offset.way.dot(&towards))) <= 0.0,
            jumps: distances.windows(JUMP.1).any(|run| (run[0] - run[JUMP.1 - 1]).abs() > JUMP.0),
        }
    }
}
