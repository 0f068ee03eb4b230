//! From a point of the posed body back to the pose that was skinned.
//!
//! The corners of each cell are moved forwards. A bent cell is cut into six tetrahedra, in each of
//! which the map is linear and so can be inverted exactly. Neighbours share their faces, so every
//! point of the posed body is found.

use crate::deform::Deformer;
use crate::lattice::{Lattice, Occupied, corner_shares, corners};
use rayon::prelude::*;
use std::ops::Range;
use voxbake_core::geometry::Bounds;
use voxbake_core::{Affine, Armature, Mat3, Vec3, Weights};

/// Points on a shared face belong to both sides.
const OVERLAP: f64 = 1e-6;

pub(crate) struct Warp<'a> {
    weights: &'a Weights,
    /// Bones nearer the root come first, and win where the posed parts overlap.
    pub cells: Vec<PosedCell>,
}

pub(crate) struct PosedCell {
    pub segment: usize,
    pub cell: [usize; 3],
    /// Whether all its voxels are this segment's.
    pub is_solid: bool,
    /// In the world.
    pub corners: [Vec3; 8],
}

/// A point of the skinned body, between eight voxels.
pub(crate) struct Found {
    /// Offsets into the weights' grid, and their shares. Voxels outside the body have none.
    pub voxels: [usize; 8],
    pub shares: [f64; 8],
    /// The offset with the largest share.
    pub nearest: usize,
}

impl<'a> Warp<'a> {
    pub fn census(weights: &Weights) -> Vec<Vec<Occupied>> {
        Lattice::of(weights).census(&weights.labels, weights.armature.len())
    }

    pub fn new(weights: &'a Weights, census: &[Vec<Occupied>], deformer: &Deformer) -> Self {
        let (grid, full) = (
            Lattice::of(weights).corner_grid(),
            weights.cell.iter().map(|side| side + 1).product::<usize>(),
        );
        let mut cells = Vec::new();
        for segment in weights.armature.parents_first() {
            let moved = |corner| {
                deformer.apply(segment, weights.patches[segment].at(corner), grid.position(corner))
            };
            cells.par_extend(census[segment].par_iter().map(|occupied| PosedCell {
                segment,
                cell: occupied.cell,
                is_solid: occupied.voxels == full,
                corners: corners(occupied.cell).map(moved),
            }));
        }
        Self { weights, cells }
    }

    /// Calls `visit` for the whole-numbered points within `window` that a posed cell covers, with
    /// the index of the weights' grid that each came from. `to_index` leads there from the world.
    #[inline(always)]
    pub fn cover(
        &self,
        posed: &PosedCell,
        to_index: &Affine,
        window: &[Range<usize>; 3],
        mut visit: impl FnMut([usize; 3], Vec3),
    ) {
        let points = posed.corners.map(|corner| to_index.apply(corner));
        let sides = Lattice::of(self.weights).sides();
        let first = Vec3::from(posed.cell.map(|i| i as f64)).component_mul(&sides);
        let handedness =
            to_index.linear.determinant() * self.weights.grid.to_world().linear.determinant();
        let mut fill = |edges: [Vec3; 3], hull: &[Vec3], faces: &[(Vec3, f64)]| {
            let linear = Mat3::from_columns(&edges);
            // A piece turned inside out lies under others.
            let Some(to_cell) =
                linear.try_inverse().filter(|_| linear.determinant() * handedness > 0.0)
            else {
                return;
            };
            let bounds = Bounds::of(hull.iter().copied()).expect("a piece has corners");
            let span =
                |axis: usize| whole_between(bounds.low[axis], bounds.high[axis], &window[axis]);
            let step = to_cell.column(0).into_owned();
            let mut slopes = [0.0; 6];
            slopes
                .iter_mut()
                .zip(faces)
                .for_each(|(slope, face)| *slope = -1.0 / face.0.dot(&step));
            for k in span(2) {
                for j in span(1) {
                    let start = to_cell * (Vec3::new(0.0, j as f64, k as f64) - points[0]);
                    let (mut low, mut high) = (bounds.low.x, bounds.high.x);
                    for ((normal, offset), slope) in faces.iter().zip(slopes) {
                        let crossing = (normal.dot(&start) + offset + OVERLAP) * slope;
                        if slope < 0.0 {
                            low = low.max(crossing)
                        } else {
                            high = high.min(crossing)
                        }
                    }
                    for i in whole_between(low, high, &window[0]) {
                        visit([i, j, k], first + (start + step * i as f64).component_mul(&sides));
                    }
                }
            }
        };
        let edges = [1, 2, 4].map(|corner| points[corner] - points[0]);
        let straight = |corner: usize| {
            (0..3).filter(|axis| corner >> axis & 1 == 1).map(|axis| edges[axis]).sum::<Vec3>()
        };
        let [x, y, z] = [Vec3::x(), Vec3::y(), Vec3::z()];
        if [3, 5, 6, 7]
            .iter()
            .all(|&corner| (points[0] + straight(corner) - points[corner]).amax() < OVERLAP / 8.0)
        {
            return fill(
                edges,
                &points,
                &[(x, 0.0), (y, 0.0), (z, 0.0), (-x, 1.0), (-y, 1.0), (-z, 1.0)],
            );
        }
        // Each tetrahedron follows one way along the edges from the first corner to the last.
        for order in [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]] {
            let hull =
                [0, 1 << order[0], 7 - (1 << order[2]), 7].map(|corner: usize| points[corner]);
            let mut edges = [Vec3::zeros(); 3];
            (0..3).for_each(|leg| edges[order[leg]] = hull[leg + 1] - hull[leg]);
            let [a, b, c] = order.map(|axis| [x, y, z][axis]);
            fill(edges, &hull, &[(-a, 1.0), (a - b, 0.0), (b - c, 0.0), (c, 0.0)]);
        }
    }

    /// The voxels round an index, if the body is there and that part of it is `segment`.
    #[inline(always)]
    pub fn find(&self, index: Vec3, segment: usize) -> Option<Found> {
        self.near(index, segment).filter(|found| found.1 >= 0.5).map(|found| found.0)
    }

    /// How much of the body is round an index, if what is nearest of it is `segment`.
    #[inline(always)]
    pub fn share(&self, index: Vec3, segment: usize) -> Option<f64> {
        self.near(index, segment).map(|found| found.1)
    }

    #[inline(always)]
    fn near(&self, index: Vec3, segment: usize) -> Option<(Found, f64)> {
        let size = self.weights.grid.size();
        let low = [0, 1, 2].map(|axis| (index[axis] as i32).clamp(0, size[axis] as i32 - 2));
        let first = self.weights.grid.offset(low.map(|i| i as usize));
        let (row, slice) = (size[0], size[0] * size[1]);
        let voxels = [0, 1, row, row + 1, slice, slice + 1, slice + row, slice + row + 1]
            .map(|step| first + step);
        let place = [0, 1, 2].map(|axis| (index[axis] - f64::from(low[axis])).clamp(0.0, 1.0));
        let (labels, label) =
            (voxels.map(|voxel| self.weights.labels[voxel]), Armature::label(segment));
        let mut shares = corner_shares(place);
        if labels == [label; 8] {
            let nearest = (0..3).map(|axis| usize::from(place[axis] >= 0.5) << axis).sum::<usize>();
            return Some((Found { voxels, shares, nearest: voxels[nearest] }, 1.0));
        }
        (0..8).filter(|&n| labels[n] == 0).for_each(|n| shares[n] = 0.0);
        let total: f64 = shares.iter().sum();
        let best = (1..8).fold(0, |best, n| if shares[n] > shares[best] { n } else { best });
        (total > 0.0 && labels[best] == label).then(|| {
            (
                Found { voxels, shares: shares.map(|share| share / total), nearest: voxels[best] },
                total,
            )
        })
    }
}

#[inline(always)]
pub(crate) fn whole_between(low: f64, high: f64, within: &Range<usize>) -> Range<usize> {
    let (first, end) = ((low - OVERLAP).ceil() as i32, (high + OVERLAP + 1.0).floor() as i32);
    (first.max(0) as usize).max(within.start)..(end.max(0) as usize).min(within.end)
}

impl Found {
    #[inline(always)]
    pub fn blend<T: voxbake_core::Scalar>(&self, data: &[T]) -> f64 {
        // A voxel with no share must not pass on its NaN.
        let part = |n: usize| match T::IS_FLOAT && self.shares[n] == 0.0 {
            true => 0.0,
            false => self.shares[n] * data[self.voxels[n]].to_f64(),
        };
        ((part(0) + part(1)) + (part(2) + part(3))) + ((part(4) + part(5)) + (part(6) + part(7)))
    }
}
