//! Where a rib ends and its cartilage begins.
//!
//! A rib fades towards its end, and calcified cartilage starts anew, so the junction is a dip in
//! the bone. So is a fracture; the lengths of the other ribs tell the two apart.

use crate::arcs::{self, STEP};
use crate::line::{best, mean};
use crate::map::Map;
use crate::spine::Spine;
use voxbake_core::Vec3;
use voxbake_core::statistics::quantile;

/// In points. A dip is measured against the bone over this many before it.
const REACH: usize = 23;
/// A place with more than this share of the bone before it is no dip.
const DIP: f64 = 0.85;
/// An end with less than this share of the rib's usual bone is cartilage.
const FAINT: f64 = 0.42;
/// In mm. An arc that climbs again by this much has turned into its cartilage.
const CLIMB: f64 = 5.0;
/// A slope up to this is no climb, since the patient may lean.
const LEVEL_SLOPE: f64 = 0.15;
/// Degrees round the chest before which no rib meets its cartilage.
const EARLIEST: f64 = 85.0;
/// A dip that is deeper by this share outweighs one standard deviation of length.
const DEPTH_WORTH: f64 = 0.06;
/// The spread of the logarithm of a rib's length about what its neighbours suggest.
const LENGTH_SPREAD: f64 = 0.08;

/// A place where a rib may end.
#[derive(Clone, Copy)]
pub(crate) struct Stop {
    /// How many points come before it.
    pub count: usize,
    /// Its bone, as a share of that before it.
    depth: f64,
}

/// From the back to the front. The last is the furthest that the rib can reach.
pub(crate) fn stops(points: &[Vec3], smooth: &Map, spine: &Spine, side: f64) -> Vec<Stop> {
    let in_front = |n: &usize| arcs::angle(spine.place(points[*n], side)) > EARLIEST;
    let mut bone: Vec<f64> = points.iter().map(|point| smooth.at(*point)).collect();
    // Ribs fall towards the front, and their cartilages climb to the sternum.
    let level = |n: usize| points[n].dot(&spine.up) - LEVEL_SLOPE * STEP * n as f64;
    if let Some(lowest) = best((2..points.len()).filter(in_front), |&n| -level(n))
        && (lowest..points.len()).any(|n| level(n) > level(lowest) + CLIMB)
    {
        bone.truncate(lowest + 1);
    }
    let usual = quantile(bone.iter().copied(), 0.6);
    while bone.len() > 3 && bone[bone.len() - 1] < FAINT * usual {
        bone.pop();
    }
    let stop = |n: usize| {
        let before = mean(bone[n.saturating_sub(REACH)..n].iter().copied());
        Stop { count: n + 1, depth: (bone[n] / before).min(DIP) }
    };
    let dips = (REACH / 2..bone.len() - 1).filter(|&n| bone[n] <= bone[n - 1].min(bone[n + 1]));
    let dips = dips.filter(in_front).map(stop).filter(|stop| stop.depth < DIP);
    dips.chain([stop(bone.len() - 1)]).collect()
}

/// The deepest of the last dips, for a rib of which nothing else is known.
pub(crate) fn likeliest(stops: &[Stop]) -> Stop {
    let last = stops[stops.len() - 1];
    let late = stops.iter().filter(|stop| stop.count + REACH > last.count);
    best(late.copied(), |stop| -stop.depth).unwrap_or(last)
}

/// The best for a rib that should be `expected` mm long.
pub(crate) fn nearest(stops: &[Stop], expected: f64) -> Stop {
    let cost = |stop: &Stop| {
        let deviation = libm::log(stop.count as f64 * STEP / expected) / LENGTH_SPREAD;
        stop.depth / DEPTH_WORTH + deviation * deviation
    };
    best(stops.iter().copied(), |stop| -cost(stop)).unwrap_or(stops[0])
}
