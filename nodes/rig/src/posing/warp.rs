//! The cells of a skinned body, moved forwards into a pose, and the voxels that they hold.

use crate::posing::deform::Deformer;
use crate::skinning::lattice::{Lattice, Occupied, corner_shares, corners};
use rayon::prelude::*;
use voxbake_core::geometry::Bounds;
use voxbake_core::{Affine, Armature, Grid, Vec3, Weights};

/// The body's share of the voxels round a point on its skin, which lies half way to the outside.
pub(crate) const SKIN_SHARE: f64 = 0.5;

pub(crate) struct Warp<'a> {
    pub weights: &'a Weights,
    /// Bones nearer the root come first, and win where the posed parts overlap.
    pub cells: Vec<PosedCell>,
}

#[derive(Clone, Copy)]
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
        let grid = Lattice::of(weights).corner_grid();
        let mut cells = Vec::new();
        for segment in weights.armature.parents_first() {
            let rows = census[segment].par_chunk_by(Occupied::is_followed_by);
            cells.par_extend(
                rows.flat_map_iter(|row| posed_row(weights, &grid, segment, row, deformer)),
            );
        }
        Self { weights, cells }
    }

    /// The voxels round an index, if the body is there and that part of it is `segment`.
    #[inline(always)]
    pub fn find(&self, index: Vec3, segment: usize) -> Option<Found> {
        self.near(index, segment).filter(|found| found.1 >= SKIN_SHARE).map(|found| found.0)
    }

    /// How much of the body is round an index, if what is nearest of it is the cell's segment.
    #[inline(always)]
    pub fn share(&self, index: Vec3, cell: &PosedCell) -> Option<f64> {
        if cell.is_solid { Some(1.0) } else { self.near(index, cell.segment).map(|found| found.1) }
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

/// `row` has no gaps.
pub(crate) fn posed_row<'a>(
    weights: &'a Weights,
    grid: &'a Grid,
    segment: usize,
    row: &'a [Occupied],
    deformer: &'a Deformer,
) -> impl Iterator<Item = PosedCell> {
    row.iter().scan(None, move |before: &mut Option<PosedCell>, occupied| {
        *before = Some(PosedCell::new(weights, grid, segment, occupied, deformer, before.as_ref()));
        *before
    })
}

impl PosedCell {
    /// `grid` has a voxel at each corner of the cells. The cell `before` it in its row shares four of them.
    #[inline]
    fn new(
        weights: &Weights,
        grid: &Grid,
        segment: usize,
        occupied: &Occupied,
        deformer: &Deformer,
        before: Option<&Self>,
    ) -> Self {
        let rest = corners(occupied.cell);
        let moved = |n: usize| match before {
            Some(before) if n.is_multiple_of(2) => before.corners[n + 1],
            _ => deformer.apply(
                segment,
                weights.patches[segment].at(rest[n]),
                grid.position(rest[n]),
            ),
        };
        let is_solid =
            occupied.voxels == weights.cell.iter().map(|side| side + 1).product::<usize>();
        Self { segment, cell: occupied.cell, is_solid, corners: std::array::from_fn(moved) }
    }

    /// Its box under a map from the world.
    #[inline]
    pub fn bounds(&self, to_index: &Affine) -> Bounds {
        Bounds::of(self.corners.map(|corner| to_index.apply(corner))).expect("a cell has corners")
    }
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
