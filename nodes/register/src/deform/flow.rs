//! The deformation so far: a shift at the middle of each block of a level's voxels.

use crate::lattice::Lattice;
use voxbake_core::kernels::pyramid;
use voxbake_core::{Affine, Basis, Displacement, Grid, Mat3, Result, Vec3};

/// Cells that are squeezed to less than this share of their volume are smoothed.
const LEAST_JACOBIAN: f32 = 0.1;
/// An axis of fewer voxels gets a node for each.
const LEAST_HALVED: usize = 8;
const MOST_UNFOLDINGS: usize = 100;

pub(crate) struct Flow {
    /// In mm along the grid's axes.
    pub shifts: Lattice<3>,
    /// A block's sides in voxels: 2, or 1 along an axis that is coarse or short.
    pub block: [usize; 3],
    grid: Grid,
}

impl Flow {
    /// For an image on the grid `level`, going on from a coarser flow.
    pub fn new(level: &Grid, coarser: Option<&Self>) -> Result<Self> {
        let (size, block) = (level.size(), pyramid::halving(level, 2, LEAST_HALVED));
        let sides = Vec3::from(block.map(|side| side as f64));
        let to_world = level.to_world()
            * Affine::translation(sides.add_scalar(-1.0) / 2.0)
            * Affine::scaling(sides);
        let grid = Grid::new([0, 1, 2].map(|axis| size[axis].div_ceil(block[axis])), to_world)?
            .two_dimensional(level.is_two_dimensional());
        let shifts = coarser.map_or_else(
            || Lattice::zeros(grid.size()),
            |coarser| {
                let map = coarser.grid.to_index() * to_world;
                Lattice::from_fn(grid.size(), |node, _| {
                    coarser.shifts.at(map.apply(node.map(|n| n as f64).into()).cast().into())
                })
            },
        );
        Ok(Self { shifts, block, grid })
    }

    /// The side in mm of the cube that has a voxel's volume, or the square that has its area.
    pub fn voxel(&self) -> f32 {
        let long = (0..3).filter(|&axis| self.grid.size()[axis] > 1);
        let sides: Vec<f64> =
            long.map(|axis| self.grid.spacing()[axis] / self.block[axis] as f64).collect();
        libm::pow(sides.iter().product(), 1.0 / sides.len().max(1) as f64) as f32
    }

    /// A length in such sides, as nodes along each axis.
    pub fn nodes_in(&self, voxels: f32) -> [f32; 3] {
        self.nodes_per_mm().map(|own| own * voxels * self.voxel())
    }

    fn nodes_per_mm(&self) -> [f32; 3] {
        [0, 1, 2].map(|axis| {
            if self.grid.size()[axis] > 1 { (1.0 / self.grid.spacing()[axis]) as f32 } else { 0.0 }
        })
    }

    /// Takes `step` first, and then the flow so far.
    pub fn follow(&mut self, step: &Lattice<3>) {
        let scale = self.nodes_per_mm();
        self.shifts = Lattice::from_fn(
            step.size,
            #[inline(always)]
            |[i, j, k], at| {
                let [x, y, z] = step.values[at];
                let then = self.shifts.at([
                    i as f32 + x * scale[0],
                    j as f32 + y * scale[1],
                    k as f32 + z * scale[2],
                ]);
                [x + then[0], y + then[1], z + then[2]]
            },
        );
    }

    /// Smooths by so many voxels, and gives back the smooth part of what that took (Tukey's twicing).
    /// So ripples go, but a broad bend is not worn down round by round.
    pub fn relax(&mut self, voxels: f32) {
        let once = self.shifts.blurred(self.nodes_in(voxels));
        let again = once.blurred(self.nodes_in(voxels));
        self.shifts.update(|at, shift| {
            *shift = std::array::from_fn(|n| 2.0 * once.values[at][n] - again.values[at][n])
        });
    }

    /// The least and the greatest Jacobian determinant at each node, over the eight cells that meet there.
    pub fn jacobians(&self) -> Lattice<2> {
        let (size, scale, all) = (self.shifts.size, self.nodes_per_mm(), &self.shifts.values);
        let strides = [1, size[0], size[0] * size[1]];
        Lattice::from_fn(size, |node, at| {
            let [xs, ys, zs] = [0, 1, 2].map(|axis| {
                let before = at - strides[axis] * usize::from(node[axis] > 0);
                let after = at + strides[axis] * usize::from(node[axis] + 1 < size[axis]);
                [(before, at), (at, after)].map(|(from, to)| {
                    nalgebra::Vector3::ith(axis, 1.0)
                        + (nalgebra::Vector3::from(all[to]) - nalgebra::Vector3::from(all[from]))
                            * scale[axis]
                })
            });
            let volumes = (0..8).map(|n| xs[n & 1].dot(&ys[n >> 1 & 1].cross(&zs[n >> 2])));
            volumes.fold([f32::MAX, f32::MIN], |[low, high], own| [low.min(own), high.max(own)])
        })
    }

    /// Smooths it wherever it is near to folding, until it no longer is.
    pub fn unfold(&mut self) {
        for _ in 0..MOST_UNFOLDINGS {
            let jacobians = self.jacobians();
            if jacobians.values.iter().all(|own| own[0] >= LEAST_JACOBIAN) {
                return;
            }
            let tight = Lattice::from_fn(jacobians.size, |_, at| {
                [f32::from(jacobians.values[at][0] < 1.5 * LEAST_JACOBIAN)]
            });
            let (near, smooth) = (tight.blurred([1.5; 3]), self.shifts.blurred([1.0; 3]));
            self.shifts.update(|at, shift| {
                let share = (30.0 * near.values[at][0]).min(1.0);
                shift
                    .iter_mut()
                    .zip(smooth.values[at])
                    .for_each(|(own, smooth)| *own += share * (smooth - *own));
            });
        }
    }

    /// With a rim of nodes, so that it covers the voxels that shrinking left over, and all of `covered`.
    pub fn displacement(&self, covered: Option<&Grid>) -> Result<Displacement> {
        let (sides, reach) =
            (self.grid.size(), covered.map(|grid| grid.bounds(self.grid.to_index())));
        let rims = [0, 1, 2].map(|axis| {
            let beyond = reach
                .map_or([1.0; 2], |it| [-it.low[axis], it.high[axis] + 1.0 - sides[axis] as f64]);
            beyond.map(|nodes| if sides[axis] > 1 { nodes.ceil().max(1.0) as usize } else { 0 })
        });
        let (rim, size) = (
            rims.map(|[near, _]| near),
            [0, 1, 2].map(|axis| rims[axis][0] + sides[axis] + rims[axis][1]),
        );
        let padded = Lattice::from_fn(size, |node, _| {
            self.shifts.at([0, 1, 2].map(|axis| node[axis] as f32 - rim[axis] as f32))
        });
        let axes =
            Mat3::from_columns(&[0, 1, 2].map(|axis| self.grid.to_world().axis(axis).normalize()));
        let vectors = padded
            .values
            .iter()
            .map(|shift| (axes * Vec3::from(shift.map(f64::from))).into())
            .collect();
        let grid = self
            .grid
            .window(rim.map(|own| -(own as i64)), size)?
            .two_dimensional(self.grid.is_two_dimensional());
        Displacement::new(grid, Basis::Field, vectors)
    }
}
