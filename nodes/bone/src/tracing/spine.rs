//! The spine: the boniest path from the bottom of the scan to the top.

use crate::lines::path;
use crate::tracing::evidence::Evidence;
use voxbake_core::Vec3;
use voxbake_core::statistics::quantile;

pub(crate) struct Spine {
    /// Through its densest part, near the canal, from the bottom up in even steps of z.
    pub axis: Vec<Vec3>,
}

/// What a step sideways costs, against the bulk gained.
const STIFFNESS: f32 = 0.02;

impl Spine {
    pub fn find(evidence: &Evidence) -> Option<Self> {
        let (grid, bulk) = (&evidence.bulk.grid, &evidence.bulk.values);
        let [nx, ny, nz] = grid.size();
        let (mut totals, mut before) = (bulk[..nx * ny].to_vec(), Vec::new());
        for slice in bulk.chunks(nx * ny).skip(1) {
            let best = |n: usize| {
                let near = (0..9).map(|step| {
                    [(n % nx + step % 3).wrapping_sub(1), (n / nx + step / 3).wrapping_sub(1), step]
                });
                let ways = near.filter(|&[i, j, _]| i < nx && j < ny).map(|[i, j, step]| {
                    (
                        totals[j * nx + i]
                            - STIFFNESS * (f32::from(step % 3 != 1) + f32::from(step / 3 != 1)),
                        j * nx + i,
                    )
                });
                let (total, from) =
                    ways.max_by(|a, b| a.0.total_cmp(&b.0)).expect("staying is a way");
                (total + slice[n], from)
            };
            let from: Vec<usize>;
            (totals, from) = (0..nx * ny).map(best).unzip();
            before.push(from);
        }
        let mut at = (0..nx * ny).max_by(|&a, &b| totals[a].total_cmp(&totals[b]))?;
        let mut axis = Vec::new();
        for k in (0..nz).rev() {
            axis.push((grid.position([at % nx, at / nx, k]), f64::from(bulk[k * nx * ny + at])));
            at = k.checked_sub(1).map_or(at, |below| before[below][at]);
        }
        let usual = quantile(axis.iter().map(|stop| stop.1), 0.75);
        let (top, bottom) = (
            axis.iter().position(|stop| stop.1 > 0.4 * usual)?,
            axis.iter().rposition(|stop| stop.1 > 0.4 * usual)?,
        );
        let axis: Vec<Vec3> = axis[top..=bottom].iter().rev().map(|stop| stop.0).collect();
        (usual > 0.04 && axis.len() > 4).then(|| Self { axis: path::smoothed(&axis, 4) })
    }

    /// Beyond its ends, straight above or below them.
    pub fn at_height(&self, z: f64) -> Vec3 {
        self.axis[self.nearest(z)].xy().push(z)
    }

    fn nearest(&self, z: f64) -> usize {
        (((z - self.axis[0].z) / (self.axis[1].z - self.axis[0].z) + 0.5) as usize)
            .min(self.axis.len() - 1)
    }

    /// The nearest point of the axis, and the unit vectors to the left, back and up there.
    pub fn beside(&self, point: Vec3) -> (Vec3, [Vec3; 3]) {
        let n = self.nearest(point.z);
        let up = path::tangent(&self.axis, n, 6);
        let left = (Vec3::x() - up * up.x).normalize();
        (self.axis[n] + up * up.dot(&(point - self.axis[n])), [left, up.cross(&left), up])
    }

    /// How far a point is to the left of the axis and behind it, and the height of its foot.
    pub fn place(&self, point: Vec3) -> Vec3 {
        let (foot, [left, back, _]) = self.beside(self.beside(point).0);
        Vec3::new((point - foot).dot(&left), (point - foot).dot(&back), self.beside(point).0.z)
    }

    /// Through the vertebral bodies, from the top down: a little behind their front wall.
    pub fn bodies(&self, evidence: &Evidence) -> Vec<Vec3> {
        let front = |&point: &Vec3| {
            let [_, back, up] = self.beside(point).1;
            let bony = |ahead: i32| {
                (-5..=5)
                    .map(|n| {
                        evidence.bone.at(point - back * f64::from(ahead) + up * 2.5 * f64::from(n))
                    })
                    .sum::<f64>()
            };
            let fall = |ahead: &i32| bony(ahead - 2) - bony(ahead + 2) - bony(ahead + 7);
            f64::from((8..50).max_by(|a, b| fall(a).total_cmp(&fall(b))).unwrap_or(0))
        };
        let fronts: Vec<f64> = self.axis.iter().map(front).collect();
        let center = |n: usize| {
            let usual =
                quantile(fronts[n.saturating_sub(6)..fronts.len().min(n + 7)].iter().copied(), 0.5);
            self.axis[n] - self.beside(self.axis[n]).1[1] * (usual - 13.0)
        };
        path::smoothed(&(0..self.axis.len()).rev().map(center).collect::<Vec<_>>(), 4)
    }
}
