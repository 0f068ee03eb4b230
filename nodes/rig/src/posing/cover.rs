//! From a point of the posed body back to the pose that was skinned.
//!
//! A bent cell is cut into six tetrahedra, in each of which the map is linear and so can be
//! inverted exactly. Neighbours share their faces, so every point of the posed body is found.

use crate::posing::warp::PosedCell;
use crate::skinning::lattice::Lattice;
use std::ops::Range;
use voxbake_core::geometry::Bounds;
use voxbake_core::{Affine, Mat3, Vec3, Weights, vectorized};

/// Points on a shared face belong to both sides, so that rounding leaves no cracks. In sides of a
/// cell against a face, and in steps of the grid against a range.
const OVERLAP: f64 = 1e-6;
/// How far a corner may stray in a cell that counts as unbent, in steps of the grid. It is well
/// within the overlap, so that the cell still meets its neighbours.
const UNBENT: f64 = OVERLAP / 8.0;
/// Each tetrahedron follows one way along the edges from the first corner to the last.
const WAYS: [[usize; 3]; 6] = [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]];

/// Finds the whole-numbered points within a window that posed cells cover.
pub(crate) struct Cover {
    to_index: Affine,
    window: [Range<usize>; 3],
    /// Of a cell, in voxels of the weights' grid.
    sides: Vec3,
    /// Has the sign of the volume of a cell that is the right way out.
    handedness: f64,
    /// Those of the latest cell.
    spans: Vec<Span>,
}

/// The points of one row that lie in a piece of a cell.
struct Span {
    columns: Range<usize>,
    row: [usize; 2],
    /// Column 0's place in the cell, and the step to the next column's.
    start: Vec3,
    step: Vec3,
}

/// An inward normal and an offset, where the cell is the unit cube.
type Face = (Vec3, f64);

impl Cover {
    /// `to_index` leads from the world to the grid that `window` is part of.
    pub fn new(weights: &Weights, to_index: &Affine, window: [Range<usize>; 3]) -> Self {
        let handedness =
            to_index.linear.determinant() * weights.grid.to_world().linear.determinant();
        let sides = Lattice::of(weights).sides();
        Self { to_index: *to_index, window, sides, handedness, spans: Vec::new() }
    }

    /// Calls `visit` for each point that a cell covers, with the index of the weights' grid that it
    /// came from.
    #[inline(always)]
    pub fn visit(&mut self, posed: &PosedCell, mut visit: impl FnMut([usize; 3], Vec3)) {
        self.find_spans(posed);
        let sides = self.sides;
        let first = Vec3::from(posed.cell.map(|i| i as f64)).component_mul(&sides);
        for &Span { ref columns, row: [j, k], start, step } in &self.spans {
            for i in columns.clone() {
                visit([i, j, k], first + (start + step * i as f64).component_mul(&sides));
            }
        }
    }

    /// Never inlined, so that the geometry is not compiled again for each type of voxel.
    #[inline(never)]
    fn find_spans(&mut self, posed: &PosedCell) {
        self.spans.clear();
        vectorized!(self.add_cell(posed));
    }

    #[inline(always)]
    fn add_cell(&mut self, posed: &PosedCell) {
        let points = posed.corners.map(|corner| self.to_index.apply(corner));
        let edges = [1, 2, 4].map(|corner| points[corner] - points[0]);
        let [x, y, z] = [Vec3::x(), Vec3::y(), Vec3::z()];
        if is_unbent(&points, &edges) {
            let faces = [(x, 0.0), (y, 0.0), (z, 0.0), (-x, 1.0), (-y, 1.0), (-z, 1.0)];
            return self.add_piece(edges, &points, &faces);
        }
        for way in WAYS {
            let hull = [0, 1 << way[0], 7 - (1 << way[2]), 7].map(|corner: usize| points[corner]);
            let mut edges = [Vec3::zeros(); 3];
            (0..3).for_each(|leg| edges[way[leg]] = hull[leg + 1] - hull[leg]);
            let [a, b, c] = way.map(|axis| [x, y, z][axis]);
            self.add_piece(edges, &hull, &[(-a, 1.0), (a - b, 0.0), (b - c, 0.0), (c, 0.0)]);
        }
    }

    /// A convex piece, in which the cell's axes are `edges`. `hull` starts at the cell's first corner.
    #[inline(always)]
    fn add_piece(&mut self, edges: [Vec3; 3], hull: &[Vec3], faces: &[Face]) {
        let linear = Mat3::from_columns(&edges);
        // A piece turned inside out lies under others.
        let is_right_way_out = linear.determinant() * self.handedness > 0.0;
        let Some(to_cell) = linear.try_inverse().filter(|_| is_right_way_out) else { return };
        let bounds = Bounds::of(hull.iter().copied()).expect("a piece has corners");
        let step = to_cell.column(0).into_owned();
        let mut slopes = [0.0; 6];
        for (slope, face) in slopes.iter_mut().zip(faces) {
            *slope = -1.0 / face.0.dot(&step);
        }
        for k in whole_between(bounds.low.z, bounds.high.z, &self.window[2]) {
            for j in whole_between(bounds.low.y, bounds.high.y, &self.window[1]) {
                let start = to_cell * (Vec3::new(0.0, j as f64, k as f64) - hull[0]);
                let (mut low, mut high) = (bounds.low.x, bounds.high.x);
                for ((normal, offset), slope) in faces.iter().zip(slopes) {
                    let crossing = (normal.dot(&start) + offset + OVERLAP) * slope;
                    if slope < 0.0 { low = low.max(crossing) } else { high = high.min(crossing) }
                }
                let columns = whole_between(low, high, &self.window[0]);
                if !columns.is_empty() {
                    self.spans.push(Span { columns, row: [j, k], start, step });
                }
            }
        }
    }
}

/// Whether the three edges from the first corner lead to all the others.
#[inline(always)]
fn is_unbent(points: &[Vec3; 8], edges: &[Vec3; 3]) -> bool {
    let [x, y, z] = edges;
    let is_at = |corner: usize, way: Vec3| (points[0] + way - points[corner]).amax() < UNBENT;
    is_at(3, x + y) && is_at(5, x + z) && is_at(6, y + z) && is_at(7, x + y + z)
}

#[inline(always)]
pub(crate) fn whole_between(low: f64, high: f64, within: &Range<usize>) -> Range<usize> {
    let (first, end) = ((low - OVERLAP).ceil() as i32, (high + OVERLAP + 1.0).floor() as i32);
    (first.max(0) as usize).max(within.start)..(end.max(0) as usize).min(within.end)
}
