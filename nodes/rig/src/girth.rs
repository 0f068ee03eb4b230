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
        let [x, y, z] = self.axes.map(|axis| axis.dot(&(point - self.head)));
        let station = (z / self.length * (STATIONS - 1) as f64).clamp(0.0, LAST_STATION);
        // The way round a diamond stands in for the angle: it needs no trigonometry.
        let side = y / (x.abs() + y.abs() + ON_AXIS);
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
