//! Signs that a followed boundary is not the one meant.

use crate::bone::{arcs_in, margins};
use crate::boundary::edgels::Edgel;
use crate::frames::placed::Placed;
use rayon::prelude::*;
use voxbake_core::statistics::quantile;
use voxbake_core::{Context, Vec3};

/// A boundary is weak if its sides differ by less than this share of the brighter.
const WEAK: f64 = 0.6;
/// It jumps if it moves by this many mm more than the frame moves on.
const JUMP: f64 = 1.5;
/// A warning is given for more than one jump in this many frames.
const FRAMES_PER_JUMP: usize = 50;
/// This many frames are searched for a bone.
const SEARCHED: usize = 12;
/// A boundary is not a bone's alone unless this share of it lies within so many mm of the bone.
const ON_BONE: f64 = 0.8;
const OFF_BONE: f64 = 2.5;
/// One edgel of this many is measured from.
const THINNING: usize = 8;

/// `contrasts` has one for each frame with a boundary.
pub(crate) fn warn_if_weak(contrasts: impl Iterator<Item = f64>, cx: &Context) {
    let contrast = quantile(contrasts, 0.5);
    if contrast < WEAK {
        cx.warn(format!(
            "the boundary is weak: its sides differ by {:.0}% in brightness, and under \
             {:.0}% the tissue beside it crosses the level too; look at it on the frames",
            100.0 * contrast,
            100.0 * WEAK
        ));
    }
}

/// `found` has each pose's edgels, and none where the boundary was lost.
pub(crate) fn warn_if_jumpy(placed: &Placed, found: &[Vec<Edgel>], cx: &Context) {
    let places: Vec<usize> = (0..found.len()).filter(|&place| !found[place].is_empty()).collect();
    let jumps = |pair: &&[usize]| {
        let ((before, pose), (after, _)) = (placed.poses[pair[0]], placed.poses[pair[1]]);
        let [a, b] = [pair[0], pair[1]].map(|place| in_world(placed, found, place));
        let (short, long) = if a.len() < b.len() { (&a, &b) } else { (&b, &a) };
        let moved_on = (b[b.len() / 2] - pose.offset).dot(&pose.axis(2).normalize()).abs();
        placed.times[before] <= placed.times[after]
            && distance(short, long, 0.5) > JUMP + 1.5 * moved_on
    };
    let count = places.par_windows(2).filter(jumps).count();
    if count * FRAMES_PER_JUMP > places.len() {
        cx.warn(format!(
            "the boundary jumps between frames {count} times, so it may be several; \
             look at it on the frames"
        ));
    }
}

/// Unless `is_front`, the band takes in the tissue on both sides even of the right echo. An
/// outline that is drawn away from the bone means something else.
pub(crate) fn warn_if_beside_bone(
    placed: &Placed,
    found: &[Vec<Edgel>],
    is_front: bool,
    is_outlined: bool,
    cx: &Context,
) {
    let margins = margins(placed, &placed.poses);
    let away = |place: usize| {
        // Frames of a size that no probe has hold no bone.
        let arcs = arcs_in(placed, placed.poses[place], &margins).ok()?;
        let bone: Vec<Vec3> = arcs.first().filter(|arc| arc.is_clear())?.points().collect();
        let followed = Some(in_world(placed, found, place)).filter(|it| !it.is_empty())?;
        Some([distance(&followed, &bone, ON_BONE), distance(&bone, &followed, 0.5)])
    };
    let places: Vec<usize> = (0..found.len()).step_by(found.len().div_ceil(SEARCHED)).collect();
    let distances: Vec<[f64; 2]> = places.par_iter().filter_map(|&place| away(place)).collect();
    let [strays, misses] =
        [0, 1].map(|n| quantile(distances.iter().map(|it| it[n]), 0.5) > OFF_BONE);
    if 3 * distances.len() >= places.len() && (strays || !is_front) && !(is_outlined && misses) {
        cx.warn(
            "the frames show a bone, and what was followed is not its surface alone; \
             `bone-surface` follows the bone",
        );
    }
}

fn in_world(placed: &Placed, found: &[Vec<Edgel>], place: usize) -> Vec<Vec3> {
    found[place].iter().map(|edgel| placed.poses[place].1.apply(edgel.pixel())).collect()
}

/// Within which a `share` of some points lie from others.
fn distance(from: &[Vec3], to: &[Vec3], share: f64) -> f64 {
    let distance = |point: &Vec3| {
        to.iter().map(|other| (other - point).norm_squared()).fold(f64::INFINITY, f64::min).sqrt()
    };
    quantile(from.iter().step_by(THINNING).map(distance), share)
}
