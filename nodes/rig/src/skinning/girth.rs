//! How far the flesh reaches round each bone, as radii along rays that leave it at right angles.

use voxbake_core::geometry::perpendicular;
use voxbake_core::statistics::quantile;
use voxbake_core::{Armature, Bone, Vec3};

/// Rings of rays along a bone, and rays in a ring. More follow the skin closer, and take longer.
pub(crate) const STATIONS: usize = 16;
pub(crate) const ANGLES: usize = 32;
pub(crate) const RAYS: usize = STATIONS * ANGLES;
/// Just short of the last ring, so that there is always a next one to blend with.
const LAST_STATION: f64 = STATIONS as f64 - 1.001;
/// Rings that count as near an end. More are steadier, but stray further from the joint.
const END_RINGS: usize = 3;
/// In mm. It keeps a point on the bone itself from dividing by zero.
const ON_AXIS: f64 = 1e-12;
/// A buried bone runs across its parent: the cosine between them is under this, about 45°.
const SIDEWAYS: f64 = 0.7;
/// The share of the parent's rays within its reach. It is high to measure a flat trunk's wide way.
const PARENT_SHARE: f64 = 0.75;
/// A buried bone is shorter than this many of its parent's reaches. More would take in true limbs.
const BURIED_LENGTH: f64 = 1.8;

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
    pub caps: [f64; 2],
    /// A radius that neither neighbours nor small holes disturb.
    pub typical: f64,
}

impl Girth {
    /// It has its rays, but no radii yet.
    pub fn unmeasured(bone: &Bone) -> Self {
        let along = bone.vector().normalize();
        let across = perpendicular(along);
        Self {
            head: bone.ends()[0],
            axes: [across, along.cross(&across), along],
            length: bone.length(),
            radii: Vec::new(),
            measured: vec![false; RAYS],
            caps: [0.0; 2],
            typical: 0.0,
        }
    }

    /// 0 on the bone, and 1 on the skin that belongs to it.
    #[inline]
    pub fn score(&self, point: Vec3) -> f64 {
        self.scores(&[[point.x], [point.y], [point.z]])[0]
    }

    /// [`Self::score`] of several points, given by axis. The first and last loops vectorise.
    #[inline(always)]
    pub fn scores<const N: usize>(&self, points: &[[f64; N]; 3]) -> [f64; N] {
        let [mut stations, mut turns, mut squares, mut beyonds] = [[0.0; N]; 4];
        for n in 0..N {
            let from_head = |axis: usize| points[axis][n] - self.head[axis];
            let along = |axis: &Vec3| {
                axis[0] * from_head(0) + axis[1] * from_head(1) + axis[2] * from_head(2)
            };
            let (x, y, z) = (along(&self.axes[0]), along(&self.axes[1]), along(&self.axes[2]));
            stations[n] = (z / self.length * (STATIONS - 1) as f64).clamp(0.0, LAST_STATION);
            // The way round a diamond stands in for the angle: it needs no trigonometry.
            let side = y / (x.abs() + y.abs() + ON_AXIS);
            turns[n] = (if x < 0.0 { 6.0 - side } else { 4.0 + side }) * (ANGLES / 4) as f64;
            let past = if z < 0.0 { z } else { (z - self.length).max(0.0) };
            beyonds[n] = past / if z < 0.0 { self.caps[0] } else { self.caps[1] };
            squares[n] = x * x + y * y;
        }
        let mut radii = [0.0; N];
        for (n, radius) in radii.iter_mut().enumerate() {
            *radius = self.radius(stations[n], turns[n]);
        }
        let mut scores = [0.0; N];
        for (n, score) in scores.iter_mut().enumerate() {
            *score = (squares[n] / (radii[n] * radii[n]) + beyonds[n] * beyonds[n]).sqrt();
        }
        scores
    }

    /// Between the rays.
    #[inline(always)]
    fn radius(&self, station: f64, turn: f64) -> f64 {
        let (row, column) = (station as i32, turn as i32);
        let (down, round) = (station - f64::from(row), turn - f64::from(column));
        let ring = |row: usize| {
            let at = |next: usize| self.radii[row * ANGLES + (column as usize + next) % ANGLES];
            at(0) + (at(1) - at(0)) * round
        };
        ring(row as usize) * (1.0 - down) + ring(row as usize + 1) * down
    }

    /// The centre and radius of a ball, outside which every score is above `score`.
    pub fn ball(&self, score: f64) -> (Vec3, f64) {
        let widest = self.radii.iter().chain(&self.caps).copied().fold(0.0, f64::max);
        let half = self.length / 2.0;
        (self.head + self.axes[2] * half, (half + widest * score) * (1.0 + 1e-9))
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
        quantile(
            self.radii[end * (RAYS - END_RINGS * ANGLES)..][..END_RINGS * ANGLES].to_vec(),
            share,
        )
    }

    /// The end nearer to a point.
    pub fn end_near(&self, point: Vec3) -> usize {
        usize::from(self.axes[2].dot(&(point - self.head)) > self.length / 2.0)
    }
}

/// Whether a bone lies within its parent's flesh, as a collarbone does.
pub(crate) fn is_buried(bone: usize, girths: &[Girth], armature: &Armature) -> bool {
    let ([head, tail], parent) = (armature[bone].ends(), armature[bone].parent);
    parent.is_some_and(|parent| {
        let (own, outer) = (&girths[bone], &girths[parent]);
        let sideways = own.axes[2].dot(&outer.axes[2]).abs() < SIDEWAYS;
        let reach = outer.radius_at(outer.end_near(head), PARENT_SHARE).max(outer.typical);
        sideways
            && (tail - head).norm() < BURIED_LENGTH * reach
            && armature.iter().any(|other| other.parent == Some(bone))
    })
}
