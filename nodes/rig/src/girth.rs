//! How far the flesh reaches round each bone.
//!
//! Rays leave the bone at right angles. One that reaches the skin in the bone's own territory
//! measures its radius. One that passes into a neighbour first says nothing, and its radius is
//! filled in from the rays around it. Territory depends on the radii, so this is repeated.

use crate::body::Body;
use rayon::prelude::*;
use voxbake_core::geometry::perpendicular;
use voxbake_core::statistics::quantile;
use voxbake_core::{Armature, Bone, Vec3};

pub(crate) const STATIONS: usize = 16;
pub(crate) const ANGLES: usize = 32;
const RAYS: usize = STATIONS * ANGLES;
const ROUNDS: usize = 4;
/// A radius grows by at most this in a round, so that it cannot jump across a neighbour.
const GROWTH: f64 = 1.3;
/// A thin part may have fingers or toes this many radii out, lying on a thick one.
const THIN_REACH: f64 = 2.2;

#[derive(Clone)]
pub(crate) struct Girth {
    head: Vec3,
    /// Two directions across the bone, and the one along it.
    pub axes: [Vec3; 3],
    length: f64,
    /// By station, then angle.
    pub radii: Vec<f64>,
    /// Which radii were seen, rather than filled in.
    pub measured: Vec<bool>,
    /// How far it reaches past its head and its tail.
    caps: [f64; 2],
    /// A radius that neither neighbours nor small holes disturb.
    pub typical: f64,
}

/// Where the rays of a bone leave the body.
struct Exits {
    across: Vec<Vec<f64>>,
    along: [f64; 2],
}

pub(crate) fn fit(body: &Body, armature: &Armature) -> Vec<Girth> {
    let (mut girths, exits): (Vec<Girth>, Vec<Exits>) =
        armature.par_iter().map(|bone| Girth::first_guess(body, bone)).unzip();
    set_caps(&mut girths, &exits, armature);
    for _ in 0..ROUNDS {
        let refit = |(bone, exits)| refitted(bone, exits, &girths, armature);
        girths = exits.par_iter().enumerate().map(refit).collect();
        set_caps(&mut girths, &exits, armature);
    }
    girths
}

impl Girth {
    /// 0 on the bone, and 1 on the skin that belongs to it.
    #[inline]
    pub fn score(&self, point: Vec3) -> f64 {
        let [x, y, z] = self.axes.map(|axis| axis.dot(&(point - self.head)));
        let station = (z / self.length * (STATIONS - 1) as f64).clamp(0.0, STATIONS as f64 - 1.001);
        // The way round a diamond stands in for the angle: it needs no trigonometry.
        let side = y / (x.abs() + y.abs() + 1e-12);
        let turn = (if x < 0.0 { 6.0 - side } else { 4.0 + side }) * (ANGLES / 4) as f64;
        let (row, column) = (station as i32, turn as i32);
        let (down, round) = (station - f64::from(row), turn - f64::from(column));
        let ring = |row: usize| {
            let [a, b] =
                [0, 1].map(|next| self.radii[row * ANGLES + (column as usize + next) % ANGLES]);
            a + (b - a) * round
        };
        let radius = ring(row as usize) * (1.0 - down) + ring(row as usize + 1) * down;
        let beyond =
            if z < 0.0 { z / self.caps[0] } else { (z - self.length).max(0.0) / self.caps[1] };
        ((x * x + y * y) / (radius * radius) + beyond * beyond).sqrt()
    }

    /// A ray's start and direction.
    pub fn ray(&self, ray: usize) -> (Vec3, Vec3) {
        let turn = (ray % ANGLES) as f64 / (ANGLES / 4) as f64;
        let wave = |phase: f64| ((turn + phase) % 4.0 - 2.0).abs() - 1.0;
        let along = self.length * (ray / ANGLES) as f64 / (STATIONS - 1) as f64;
        let direction = self.axes[0] * wave(0.0) + self.axes[1] * wave(3.0);
        (self.head + self.axes[2] * along, direction.normalize())
    }

    /// The radius that a share of the rays near the head (0) or the tail (1) stay within.
    pub fn radius_at(&self, end: usize, share: f64) -> f64 {
        quantile(self.radii[end * (RAYS - 3 * ANGLES)..][..3 * ANGLES].to_vec(), share)
    }

    /// The end nearer to a point.
    pub fn end_near(&self, point: Vec3) -> usize {
        usize::from(self.axes[2].dot(&(point - self.head)) > self.length / 2.0)
    }

    fn first_guess(body: &Body, bone: &Bone) -> (Self, Exits) {
        let (along, [head, tail]) = (bone.vector().normalize(), bone.ends());
        let across = perpendicular(along);
        let mut girth = Self {
            head,
            axes: [across, along.cross(&across), along],
            length: bone.length(),
            radii: Vec::new(),
            measured: vec![false; RAYS],
            caps: [0.0; 2],
            typical: 0.0,
        };
        let voxel = body.grid().spacing().min();
        let across: Vec<_> = (0..RAYS).map(|ray| exits(body, girth.ray(ray))).collect();
        let nearest = |exits: &Vec<f64>| exits.first().copied().unwrap_or(0.0).max(voxel);
        let of_ring = |ring: &[Vec<f64>]| {
            // A bone may graze the skin, as the foot's does, and then its chords say more.
            let chords =
                (0..ANGLES / 2).map(|n| nearest(&ring[n]) + nearest(&ring[n + ANGLES / 2]));
            let chord = quantile(chords.filter(|&chord| chord > 2.0 * voxel), 0.25);
            quantile(ring.iter().map(nearest), 0.25).max(0.4 * chord)
        };
        girth.typical = quantile(across.chunks(ANGLES).map(of_ring), 0.45);
        girth.radii = vec![girth.typical; RAYS];
        let past = |end: Vec3, direction: Vec3| match body.contains(end) {
            true => nearest(&exits(body, (end, direction))),
            false => voxel,
        };
        (girth, Exits { across, along: [past(head, -along), past(tail, along)] })
    }
}

/// Whether a bone lies within its parent's flesh, as a collarbone does.
pub(crate) fn is_buried(bone: usize, girths: &[Girth], armature: &Armature) -> bool {
    let ([head, tail], parent) = (armature[bone].ends(), armature[bone].parent);
    parent.is_some_and(|parent| {
        let (own, outer) = (&girths[bone], &girths[parent]);
        let sideways = own.axes[2].dot(&outer.axes[2]).abs() < 0.7;
        let reach = outer.radius_at(outer.end_near(head), 0.75).max(outer.typical);
        sideways
            && (tail - head).norm() < 1.8 * reach
            && armature.iter().any(|other| other.parent == Some(bone))
    })
}

fn exits(body: &Body, (start, direction): (Vec3, Vec3)) -> Vec<f64> {
    let step = body.grid().spacing().min() / 2.0;
    let (mut found, mut inside) = (Vec::new(), body.contains(start));
    for n in 1..(0.75 * body.bulk / step) as usize + 8 {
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
    let mut limits = vec![f64::INFINITY; RAYS];
    let thickest_of_all = girths.iter().map(|girth| girth.typical).fold(0.0, f64::max);
    let joined =
        |other: usize| armature[other].parent == Some(bone) || armature[bone].parent == Some(other);
    for (ray, exits) in exits.across.iter().enumerate() {
        let (radius, (start, direction)) = (girth.radii[ray], girth.ray(ray));
        // Other exits are holes in the flesh, or belong to something further off.
        let misfit = |exit: &f64| (exit / radius).max(radius / exit);
        let exit = exits.iter().copied().min_by(|a, b| misfit(a).total_cmp(&misfit(b)));
        let Some(exit) = exit else {
            girth.measured[ray] = false;
            limits[ray] = if girth.typical < thickest_of_all / 1.3 {
                1.15 * girth.typical
            } else {
                f64::INFINITY
            };
            continue;
        };
        let (skin, own) = (start + direction * exit, exit / radius);
        let contests = |(other, rival): (usize, &Girth)| {
            let thin = rival.typical < 0.6 * girth.typical && !joined(other);
            other != bone && rival.score(skin) < if thin { THIN_REACH } else { 1.1 * own.max(1.0) }
        };
        let rivals = girths.iter().enumerate().filter(|&rival| contests(rival));
        let thickest = rivals.map(|(_, rival)| rival.typical).reduce(f64::max);
        girth.measured[ray] = own < GROWTH && thickest.is_none();
        // Where a limb is sunk in something thicker, it is not taken to swell there.
        let is_sunk = thickest.is_some_and(|rival| rival > 1.3 * girth.typical);
        limits[ray] = if is_sunk { exit.min(1.15 * girth.typical) } else { exit };
        if girth.measured[ray] {
            girth.radii[ray] = exit;
        }
    }
    let neighbours = |ray: usize| {
        let (ring, angle) = (ray / ANGLES * ANGLES, ray % ANGLES);
        let round = [1, ANGLES - 1].map(|turn| ring + (angle + turn) % ANGLES);
        [
            round[0],
            round[1],
            ray.checked_sub(ANGLES).unwrap_or(ray),
            if ray + ANGLES < RAYS { ray + ANGLES } else { ray },
        ]
    };
    for _ in 0..40 {
        for ray in (0..RAYS).filter(|&ray| !girth.measured[ray]) {
            let mean = neighbours(ray).iter().map(|&next| girth.radii[next]).sum::<f64>() / 4.0;
            girth.radii[ray] = mean.min(limits[ray]);
        }
    }
    let median = |ray: usize| {
        quantile(neighbours(ray).into_iter().chain([ray]).map(|ray| girth.radii[ray]), 0.5)
    };
    girth.radii = (0..RAYS).map(median).collect();
    girth
}

/// An end reaches as far as the skin, but no further than the next bone is thick: otherwise the
/// chest would swallow the neck.
fn set_caps(girths: &mut [Girth], exits: &[Exits], armature: &Armature) {
    for bone in 0..girths.len() {
        for (end, joint) in armature[bone].ends().into_iter().enumerate() {
            let outwards = girths[bone].axes[2] * if end == 0 { -1.0 } else { 1.0 };
            let meets = |&other: &usize| {
                let child = armature[other].parent == Some(bone);
                child && girths[bone].end_near(armature[other].head.into()) == end
                    || end == 0 && armature[bone].parent == Some(other)
            };
            let heading = |other: &usize| {
                let [head, tail] = armature[*other].ends();
                ((head + tail) / 2.0 - joint).normalize().dot(&outwards)
            };
            let next =
                (0..girths.len()).filter(meets).max_by(|a, b| heading(a).total_cmp(&heading(b)));
            let own = girths[bone].radius_at(end, 0.5);
            let limit = next.map_or(1.5 * own, |next| {
                own.min(girths[next].radius_at(girths[next].end_near(joint), 0.5))
            });
            girths[bone].caps[end] = limit.min(exits[bone].along[end]).max(0.3 * limit);
        }
    }
}
