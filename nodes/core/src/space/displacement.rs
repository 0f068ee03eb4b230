//! Shifts that vary over space: a displacement field, or a B-spline. Both are as ITK defines them.

use crate::{Affine, Grid, Mat3, Result, Vec3, bail};

/// A vector in LPS millimetres at each point of a grid, and how to blend them. Outside its domain
/// nothing is shifted. On a two-dimensional grid, the shift is the same at every z.
#[derive(Debug, Clone, PartialEq)]
pub struct Displacement {
    grid: Grid,
    to_index: Affine,
    basis: Basis,
    vectors: Vec<[f64; 3]>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Basis {
    /// Linear between voxels. The domain reaches half a voxel past the outermost centres.
    Field,
    /// Control points of this order, up to 3. The domain is where all that have weight exist.
    Spline(u8),
}

const MAX_ORDER: usize = 3;
/// In indices: rounding must not decide for a point on a face of the domain.
const SLACK: f64 = 1e-9;
/// How near, in mm, an inverted point must land to its target.
const INVERSE_TOLERANCE: f64 = 1e-7;
const MAX_NEWTON_STEPS: usize = 50;
const MAX_HALVINGS: i32 = 12;
/// The step of finite differences, as a share of the grid's spacing.
const DIFFERENCE_STEP: f64 = 1e-4;

/// Neighbours along one axis, and their weights.
struct Taps {
    first: usize,
    count: usize,
    weights: [f64; MAX_ORDER + 1],
}

impl Displacement {
    /// `vectors` are in the grid's order, first index fastest.
    pub fn new(grid: Grid, basis: Basis, vectors: Vec<[f64; 3]>) -> Result<Self> {
        if vectors.len() != grid.voxel_count() {
            bail!("{} vectors do not match a grid of {}", vectors.len(), grid.voxel_count());
        }
        if !vectors.as_flattened().iter().all(|x| x.is_finite()) {
            bail!("a displacement is not finite"; "set those that are unknown to zero");
        }
        // A grid that was deserialised has not been checked.
        let to_index = Grid::new(grid.size(), grid.to_world())?.to_index();
        let all = Self { grid, to_index, basis, vectors };
        if let Basis::Spline(order) = basis {
            if usize::from(order) > MAX_ORDER {
                bail!("B-splines of order {order} are not supported"; "save it as a displacement field");
            }
            if grid.size()[..all.rank()].iter().any(|&side| side <= order.into()) {
                bail!("a B-spline of order {order} needs over {order} control points a side"; "check its grid");
            }
        }
        Ok(all)
    }

    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    pub fn basis(&self) -> Basis {
        self.basis
    }

    pub fn vectors(&self) -> &[[f64; 3]] {
        &self.vectors
    }

    /// How many axes the shift varies along.
    pub fn rank(&self) -> usize {
        if self.grid.is_two_dimensional() { 2 } else { 3 }
    }

    /// The point, shifted.
    pub fn apply(&self, point: Vec3) -> Vec3 {
        let index = self.index(point);
        if self.covers(index) { point + self.shift(index) } else { point }
    }

    /// Shifts each point. Points in a row along the grid's first axis share most of the work.
    pub fn apply_all(&self, points: &mut [Vec3]) {
        let (nx, Some(&first)) = (self.grid.size()[0], points.first()) else { return };
        let [_, y, z] = self.index(first);
        let in_row = |point: &Vec3| {
            let [_, j, k] = self.index(*point);
            (j - y).abs() < SLACK && (k - z).abs() < SLACK
        };
        if points.len() < nx || !points.iter().all(in_row) {
            return points.iter_mut().for_each(|point| *point = self.apply(*point));
        }
        let mut row = vec![[0.0; 3]; nx];
        self.for_rows(y, z, |weight, vectors| {
            let sums = row.as_flattened_mut().iter_mut();
            sums.zip(vectors.as_flattened()).for_each(|(sum, x)| *sum += weight * x);
        });
        for point in points {
            let index = self.index(*point);
            if self.covers(index) {
                *point += Vec3::from(self.taps(0, index[0]).blend(&row));
            }
        }
    }

    /// The point that is shifted to `target`, or else as `Err` the nearest miss.
    ///
    /// The search goes on smoothly past the domain's faces, so that a point that was shifted out of
    /// the domain is led back, although it also stands for itself.
    pub fn invert(&self, target: Vec3) -> Result<Vec3, Vec3> {
        let miss_at = |point: Vec3| point + self.shift(self.index(point)) - target;
        let step = DIFFERENCE_STEP * self.grid.spacing().min();
        let mut point = target - self.shift(self.index(target));
        let mut miss = miss_at(point);
        for _ in 0..MAX_NEWTON_STEPS {
            if miss.norm() <= INVERSE_TOLERANCE {
                break;
            }
            let slopes = [0, 1, 2].map(|a| (miss_at(point + Vec3::ith(a, step)) - miss) / step);
            let newton = Mat3::from_columns(&slopes).try_inverse().map(|inverse| inverse * miss);
            // Where Newton's step is no use, as on a crease, a plain one may be.
            let trials = newton.into_iter().chain([miss]).flat_map(|full| {
                (0..MAX_HALVINGS).map(move |halvings| point - full / f64::from(1 << halvings))
            });
            let mut trials = trials.map(|trial| (trial, miss_at(trial)));
            let Some(better) = trials.find(|trial| trial.1.norm() < miss.norm()) else { break };
            (point, miss) = better;
        }
        match (self.covers(self.index(point)), self.covers(self.index(target))) {
            (true, _) if miss.norm() <= INVERSE_TOLERANCE => Ok(point),
            (false, false) => Ok(target),
            _ => Err(point),
        }
    }

    #[inline]
    fn index(&self, mut point: Vec3) -> [f64; 3] {
        if self.grid.is_two_dimensional() {
            point.z = 0.0;
        }
        self.to_index.apply(point).into()
    }

    #[inline]
    fn covers(&self, index: [f64; 3]) -> bool {
        (0..self.rank()).all(|axis| {
            let (x, last) = (index[axis], (self.grid.size()[axis] - 1) as f64);
            match self.basis {
                Basis::Field => (-0.5..last + 0.5).contains(&(x + SLACK)),
                Basis::Spline(order) => {
                    let margin = (f64::from(order) - 1.0) / 2.0 - SLACK;
                    (margin..=last - margin).contains(&x)
                }
            }
        })
    }

    /// Outside the domain, that at its nearest face.
    #[inline]
    fn shift(&self, [x, y, z]: [f64; 3]) -> Vec3 {
        let (along, mut sum) = (self.taps(0, x), Vec3::zeros());
        self.for_rows(y, z, |weight, row| sum += Vec3::from(along.blend(row)) * weight);
        sum
    }

    /// Visits the rows of vectors that have a say at these indices, each with its weight.
    #[inline]
    fn for_rows(&self, y: f64, z: f64, mut visit: impl FnMut(f64, &[[f64; 3]])) {
        let (ys, zs, nx) = (self.taps(1, y), self.taps(2, z), self.grid.size()[0]);
        for k in 0..zs.count {
            for j in 0..ys.count {
                let start = self.grid.offset([0, ys.first + j, zs.first + k]);
                visit(ys.weights[j] * zs.weights[k], &self.vectors[start..start + nx]);
            }
        }
    }

    #[inline]
    fn taps(&self, axis: usize, index: f64) -> Taps {
        let side = self.grid.size()[axis];
        let order = match self.basis {
            _ if side == 1 => 0,
            Basis::Field => 1,
            Basis::Spline(order) => usize::from(order),
        };
        let from_start = (index - (order as f64 - 1.0) / 2.0).clamp(0.0, (side - order) as f64);
        let first = (from_start as usize).min(side - order - 1);
        let t = from_start - first as f64;
        let s = 1.0 - t;
        let weights = match order {
            0 => [1.0, 0.0, 0.0, 0.0],
            1 => [s, t, 0.0, 0.0],
            2 => [s * s / 2.0, 0.5 + s * t, t * t / 2.0, 0.0],
            _ => crate::geometry::cubic_spline_weights(t),
        };
        Taps { first, count: order + 1, weights }
    }
}

impl Taps {
    #[inline]
    fn blend(&self, row: &[[f64; 3]]) -> [f64; 3] {
        let near = row[self.first..self.first + self.count].iter().zip(self.weights);
        near.fold([0.0; 3], |[x, y, z], (v, w)| [x + w * v[0], y + w * v[1], z + w * v[2]])
    }
}
