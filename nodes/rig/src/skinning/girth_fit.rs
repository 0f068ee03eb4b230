//! Measures each bone's girth.
//!
//! Rays leave the bone at right angles. One that reaches the skin in the bone's own territory
//! measures its radius. One that passes into a neighbour first says nothing, and its radius is
//! filled in from the rays around it. Territory depends on the radii, so this is repeated.

use crate::skinning::body::Body;
use crate::skinning::girth::{ANGLES, Girth, RAYS};
use rayon::prelude::*;
use voxbake_core::statistics::quantile;
use voxbake_core::{Armature, Bone, Vec3};

/// Times that the radii are measured anew. More let them grow further from the first guess.
const ROUNDS: usize = 4;
/// A radius grows by at most this in a round, so that it cannot jump across a neighbour.
const GROWTH: f64 = 1.3;

/// A ray's steps in each voxel, enough to see a gap of one.
const STEPS_PER_VOXEL: f64 = 2.0;
/// A ray's length in sides of a cube of the body's volume. Longer suits a stouter part, and is slower.
const RAY_LENGTH: f64 = 0.75;
/// Steps added to each ray, so that it leaves even a body of a few voxels.
const EXTRA_STEPS: usize = 8;

/// The quantile of a ring's rays and chords that guesses its size. It is low, because rays into a
/// neighbour are too long.
const RING_SHARE: f64 = 0.25;
/// The least radius of a ring, as a share of its chord: a little under the half of a circle.
const RADIUS_PER_CHORD: f64 = 0.4;
/// The quantile of the rings that is a bone's typical radius. Lower resists neighbours, and higher
/// resists holes.
const TYPICAL_SHARE: f64 = 0.45;

/// A first guess that is over this many times its twin's has measured a neighbour too.
const UNLIKE_TWIN: f64 = 1.1;

/// A part is thin beside one if its typical radius is under this share, as a hand on the trunk.
const THIN: f64 = 0.6;
/// A thin part may have fingers or toes this many radii out, lying on a thick one.
const THIN_REACH: f64 = 2.2;
/// A rival contests skin where its score is under this many times the bone's own. It is over 1 so
/// that a near tie measures neither.
const CONTESTED: f64 = 1.1;
/// A part can sink into one whose typical radius is this many times its own. Nearer 1, limbs of
/// one size would hold each other back.
const THICKER: f64 = 1.3;
/// The most that a sunk part is taken to swell, in typical radii. More takes flesh from its host.
const SUNK_SWELL: f64 = 1.15;
/// Passes that spread measured radii to the other rays. More settle wider gaps, and take longer.
const FILL_PASSES: usize = 40;

/// How far a free end may reach, in its radii. More takes in a longer tip, or what it rests on.
const FREE_CAP: f64 = 1.5;
/// The least reach of an end as a share of its limit, so that a joint on the skin keeps some flesh.
const LEAST_CAP: f64 = 0.3;

/// Where the rays of a bone leave the body.
struct Exits {
    across: Vec<Vec<f64>>,
    along: [f64; 2],
}

pub(crate) fn fit(body: &Body, armature: &Armature) -> Vec<Girth> {
    fit_with(false, body, armature)
}

/// With `twins`, a limb that is sunk in other flesh gets its size from the one on the other side.
pub(crate) fn fit_with(twins: bool, body: &Body, armature: &Armature) -> Vec<Girth> {
    let (mut girths, exits): (Vec<Girth>, Vec<Exits>) =
        armature.par_iter().map(|bone| first_guess(body, bone)).unzip();
    if twins {
        for (bone, twin) in
            (0..armature.len()).filter_map(|bone| Some((bone, twin_of(bone, armature)?)))
        {
            girths[bone].typical = girths[bone].typical.min(UNLIKE_TWIN * girths[twin].typical);
            girths[bone].radii = vec![girths[bone].typical; RAYS];
        }
    }
    set_caps(&mut girths, &exits, armature);
    for _ in 0..ROUNDS {
        let refit = |(bone, exits)| refitted(bone, exits, &girths, armature);
        girths = exits.par_iter().enumerate().map(refit).collect();
        set_caps(&mut girths, &exits, armature);
    }
    girths
}

/// The bone of the same name on the other side.
pub(crate) fn twin_of(bone: usize, armature: &Armature) -> Option<usize> {
    let (side, name) = armature[bone].name.split_once('_')?;
    let other = [("left", "right"), ("right", "left")].into_iter().find(|own| own.0 == side)?.1;
    armature.find(&format!("{other}_{name}")).ok()
}

/// A cylinder of the bone's typical radius.
fn first_guess(body: &Body, bone: &Bone) -> (Girth, Exits) {
    let (mut girth, voxel) = (Girth::unmeasured(bone), body.grid().spacing().min());
    let across: Vec<_> = (0..RAYS).map(|ray| exits(body, girth.ray(ray))).collect();
    girth.typical =
        quantile(across.chunks(ANGLES).map(|ring| ring_radius(ring, voxel)), TYPICAL_SHARE);
    girth.radii = vec![girth.typical; RAYS];
    let past = |end: Vec3, direction: Vec3| match body.contains(end) {
        true => first_exit(&exits(body, (end, direction)), voxel),
        false => voxel,
    };
    let ([head, tail], along) = (bone.ends(), girth.axes[2]);
    (girth, Exits { across, along: [past(head, -along), past(tail, along)] })
}

fn ring_radius(ring: &[Vec<f64>], voxel: f64) -> f64 {
    let radius = |ray: usize| first_exit(&ring[ray], voxel);
    // A bone may graze the skin, as the foot's does, and then its chords say more.
    let chords = (0..ANGLES / 2).map(|ray| radius(ray) + radius(ray + ANGLES / 2));
    let chord = quantile(chords.filter(|&chord| chord > 2.0 * voxel), RING_SHARE);
    quantile((0..ANGLES).map(radius), RING_SHARE).max(RADIUS_PER_CHORD * chord)
}

/// At least a voxel.
fn first_exit(exits: &[f64], voxel: f64) -> f64 {
    exits.first().copied().unwrap_or(0.0).max(voxel)
}

/// The distances at which a ray leaves the body.
fn exits(body: &Body, (start, direction): (Vec3, Vec3)) -> Vec<f64> {
    let step = body.grid().spacing().min() / STEPS_PER_VOXEL;
    let (mut found, mut inside) = (Vec::new(), body.contains(start));
    for n in 1..(RAY_LENGTH * body.bulk / step) as usize + EXTRA_STEPS {
        let distance = n as f64 * step;
        let now = body.contains(start + direction * distance);
        if inside && !now {
            found.push(distance - step / 2.0);
        }
        inside = now;
    }
    found
}

fn refitted(bone: usize, exits: &Exits, girths: &[Girth], armature: &Armature) -> Girth {
    let mut girth = girths[bone].clone();
    let thickest_of_all = girths.iter().map(|girth| girth.typical).fold(0.0, f64::max);
    let sunk_limit = SUNK_SWELL * girth.typical;
    let blind_limit =
        if girth.typical < thickest_of_all / THICKER { sunk_limit } else { f64::INFINITY };
    let mut limits = vec![blind_limit; RAYS];
    for (ray, exits) in exits.across.iter().enumerate() {
        let (radius, (start, direction)) = (girth.radii[ray], girth.ray(ray));
        let Some(exit) = likeliest_exit(exits, radius) else {
            girth.measured[ray] = false;
            continue;
        };
        let (skin, own) = (start + direction * exit, exit / radius);
        let rival = thickest_rival(bone, skin, own, girths, armature);
        girth.measured[ray] = own < GROWTH && rival.is_none();
        // Where a limb is sunk in something thicker, it is not taken to swell there.
        let is_sunk = rival.is_some_and(|rival| rival > THICKER * girth.typical);
        limits[ray] = if is_sunk { exit.min(sunk_limit) } else { exit };
        if girth.measured[ray] {
            girth.radii[ray] = exit;
        }
    }
    fill_unmeasured(&mut girth, &limits);
    girth.radii = median_filtered(&girth.radii);
    girth
}

/// The one most like the radius so far. Others are holes in the flesh, or belong to something
/// further off.
fn likeliest_exit(exits: &[f64], radius: f64) -> Option<f64> {
    let misfit = |exit: &f64| (exit / radius).max(radius / exit);
    exits.iter().copied().min_by(|a, b| misfit(a).total_cmp(&misfit(b)))
}

/// The largest typical radius of the other bones that claim a point, where `bone` scores `own`.
fn thickest_rival(
    bone: usize,
    skin: Vec3,
    own: f64,
    girths: &[Girth],
    armature: &Armature,
) -> Option<f64> {
    let contests = |&(other, rival): &(usize, &Girth)| {
        let joined = armature[other].parent == Some(bone) || armature[bone].parent == Some(other);
        let thin = rival.typical < THIN * girths[bone].typical && !joined;
        let reach = if thin { THIN_REACH } else { CONTESTED * own.max(1.0) };
        other != bone && rival.score(skin) < reach
    };
    girths.iter().enumerate().filter(contests).map(|(_, rival)| rival.typical).reduce(f64::max)
}

fn fill_unmeasured(girth: &mut Girth, limits: &[f64]) {
    for _ in 0..FILL_PASSES {
        for ray in (0..RAYS).filter(|&ray| !girth.measured[ray]) {
            let mean = neighbours(ray).iter().map(|&next| girth.radii[next]).sum::<f64>() / 4.0;
            girth.radii[ray] = mean.min(limits[ray]);
        }
    }
}

fn median_filtered(radii: &[f64]) -> Vec<f64> {
    let around = |ray: usize| neighbours(ray).into_iter().chain([ray]).map(|ray| radii[ray]);
    (0..RAYS).map(|ray| quantile(around(ray), 0.5)).collect()
}

/// Both ways round the ring, and both ways along the bone. Past an end, the ray itself stands in.
fn neighbours(ray: usize) -> [usize; 4] {
    let (ring, angle) = (ray / ANGLES * ANGLES, ray % ANGLES);
    let [next, previous] = [1, ANGLES - 1].map(|turn| ring + (angle + turn) % ANGLES);
    let towards_head = ray.checked_sub(ANGLES).unwrap_or(ray);
    let towards_tail = if ray + ANGLES < RAYS { ray + ANGLES } else { ray };
    [next, previous, towards_head, towards_tail]
}

/// An end reaches as far as the skin, but no further than the next bone is thick: otherwise the
/// chest would swallow the neck.
fn set_caps(girths: &mut [Girth], exits: &[Exits], armature: &Armature) {
    for bone in 0..girths.len() {
        for (end, joint) in armature[bone].ends().into_iter().enumerate() {
            let own = girths[bone].radius_at(end, 0.5);
            let limit = match next_bone(bone, end, &girths[bone], armature) {
                Some(next) => own.min(girths[next].radius_at(girths[next].end_near(joint), 0.5)),
                None => FREE_CAP * own,
            };
            girths[bone].caps[end] = limit.min(exits[bone].along[end]).max(LEAST_CAP * limit);
        }
    }
}

/// Of the bones that meet one at its head (0) or tail (1), that which carries on straightest.
fn next_bone(bone: usize, end: usize, girth: &Girth, armature: &Armature) -> Option<usize> {
    let joint = armature[bone].ends()[end];
    let outwards = girth.axes[2] * if end == 0 { -1.0 } else { 1.0 };
    let meets = |&other: &usize| {
        let child = armature[other].parent == Some(bone);
        child && girth.end_near(armature[other].head.into()) == end
            || end == 0 && armature[bone].parent == Some(other)
    };
    let heading = |other: &usize| {
        let [head, tail] = armature[*other].ends();
        ((head + tail) / 2.0 - joint).normalize().dot(&outwards)
    };
    (0..armature.len()).filter(meets).max_by(|a, b| heading(a).total_cmp(&heading(b)))
}
