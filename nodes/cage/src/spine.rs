//! The spine as the frame that everything else is measured in.

use crate::canal::{self, STEP};
use crate::evidence::Evidence;
use crate::facing;
use crate::line::{self, best, mean};
use crate::map::Map;
use voxbake_core::Vec3;
use voxbake_core::statistics::quantile;

/// Each side's name, and its direction as a multiple of the patient's left.
pub(crate) const SIDES: [(&str, f64); 2] = [("left", 1.0), ("right", -1.0)];
/// In mm. A shorter canal is no spine.
const SHORTEST: f64 = 30.0;
/// Nor is one that is shorter than this and less symmetric than this, such as the wall between the
/// chambers of a heart full of contrast. Real spines have over 0.8.
const LOPSIDED: (f64, f64) = (140.0, 0.74);
/// Rounds of smoothing, which take the voxels' steps out of the canal.
const SMOOTHING: usize = 12;
/// The points each way that give the canal's direction.
const TANGENT_REACH: usize = 6;
/// The mm that the canal is taken to run straight on past its ends.
const RUN_ON: f64 = 20.0;
/// In mm ahead of the canal's middle: where a vertebral body may begin, and end.
const BODY_WALLS: [std::ops::Range<i32>; 2] = [4..14, 20..56];

pub(crate) struct Spine {
    /// The canal's middle, upwards, with points `STEP` apart in z.
    pub canal: Vec<Vec3>,
    /// The middle and radius of the vertebral bodies beside each of those points.
    pub bodies: Vec<(Vec3, f64)>,
    /// Unit vectors to the patient's front and left, whichever way the patient lies.
    pub front: Vec3,
    pub left: Vec3,
    /// Allows for a sideways lean. A forward one cannot be told from the spine's own curve.
    pub up: Vec3,
}

/// A place relative to the canal at its height, in mm.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    /// Towards the side that was asked for.
    pub out: f64,
    pub ahead: f64,
}

impl Spine {
    pub fn find(evidence: &Evidence) -> Option<Self> {
        let (canal, pooled) = canal::find(evidence);
        let whole = line::smoothed(&canal, SMOOTHING);
        let mut front = facing::front(evidence, &pooled, &whole);
        let canal = facing::mirrored_part(evidence, &pooled, &whole, front);
        if line::length(&canal) < SHORTEST {
            return None;
        }
        if canal.len() < whole.len() {
            front = facing::front(evidence, &pooled, &canal);
        }
        let symmetry = facing::symmetry(evidence, &pooled, &canal, front);
        if line::length(&canal) < LOPSIDED.0 && symmetry < LOPSIDED.1 {
            return None;
        }
        let left = Vec3::z().cross(&front);
        let lean = (canal[canal.len() - 1] - canal[0]).normalize().dot(&left);
        let up = (Vec3::z() + left * lean).normalize();
        let bodies = bodies(&pooled, &canal, front);
        Some(Self { canal, bodies, front, left: up.cross(&front), up })
    }

    /// The index of the canal's point that is nearest in z.
    pub fn index_at(&self, z: f64) -> usize {
        (((z - self.canal[0].z) / STEP).round() as usize).min(self.canal.len() - 1)
    }

    /// The canal's direction, taken over as many points at its ends as in its middle.
    pub fn direction(&self, n: usize) -> Vec3 {
        let middle = n.max(TANGENT_REACH).min(self.canal.len().saturating_sub(TANGENT_REACH + 1));
        line::tangent(&self.canal, middle, TANGENT_REACH)
    }

    fn canal_at(&self, z: f64) -> Vec3 {
        let n = self.index_at(z);
        let direction = self.direction(n);
        self.canal[n] + direction / direction.z * (z - self.canal[n].z).clamp(-RUN_ON, RUN_ON)
    }

    /// `side` is 1 for the left and -1 for the right.
    pub fn place(&self, point: Vec3, side: f64) -> Place {
        let rise = (point - self.canal_at(point.z)).dot(&self.up) * self.up.z;
        let offset = point - self.canal_at(point.z + rise);
        Place { out: side * offset.dot(&self.left), ahead: offset.dot(&self.front) }
    }

    /// The mm along the canal from its lowest point to the one abreast of `point`, which allows
    /// for a spine that leans or curves.
    pub fn height(&self, point: Vec3) -> f64 {
        let n = line::nearest(&self.canal, point);
        let beyond = (point - self.canal[n]).dot(&self.direction(n));
        line::length(&self.canal[..=n]) + beyond
    }
}

/// A body lies between the first rise of bone ahead of the canal and the greatest fall.
fn bodies(pooled: &Map, canal: &[Vec3], front: Vec3) -> Vec<(Vec3, f64)> {
    let near = |n: usize, reach: usize| n.saturating_sub(reach)..canal.len().min(n + reach + 1);
    let walls = |n: usize| {
        let bone = |mm: i32| {
            mean(canal[near(n, 2)].iter().map(|point| pooled.at(point + front * f64::from(mm))))
        };
        let rise = |mm: &i32| bone(mm + 2) - bone(mm - 2);
        let [back, ahead] = BODY_WALLS;
        [best(back, rise), best(ahead, |mm| -rise(mm))].map(|mm| f64::from(mm.unwrap_or(0)))
    };
    let walls: Vec<[f64; 2]> = (0..canal.len()).map(walls).collect();
    let steady = |n: usize| {
        let [back, ahead] =
            [0, 1].map(|wall| quantile(walls[near(n, 8)].iter().map(|walls| walls[wall]), 0.5));
        (canal[n] + front * (back + ahead) / 2.0, (ahead - back) / 2.0)
    };
    let (middles, radii): (Vec<Vec3>, Vec<f64>) = (0..canal.len()).map(steady).unzip();
    line::smoothed(&middles, SMOOTHING).into_iter().zip(radii).collect()
}
