//! Where a scan shows something other than air.

use super::{Scan, voxel_side};

use crate::lattice::Lattice;
use nalgebra::Vector4;
use voxbake_core::geometry::Bounds;
use voxbake_core::{Grid, Kind, Mat3, Result, Vec3, Volume, statistics};

/// The body is outlined on the coarsest level on which it has this many voxels.
const LEAST_VOXELS: usize = 6000;
/// The darkest and the brightest values that count, as quantiles.
const RANGE: [f64; 2] = [0.01, 0.99];
/// Air lies within this share of that range from its dark end.
const AIR: f64 = 0.1;
/// About how many voxels the range is taken from.
const SAMPLES: usize = 1000;

/// The rim is where a blur of this many voxels leaves more than this share of the body.
const RIM: (f32, f32) = (1.5, 0.02);
/// Voxels that a window keeps beyond the box.
const MARGIN: f64 = 3.0;

/// A first voxel and a size.
pub(crate) type Window = ([usize; 3], [usize; 3]);

pub(crate) struct Body {
    /// The body, and a rim of air that shows its outline.
    pub mask: Volume,
    pub center: Vec3,
    /// Its volume, or its area in a slice.
    measure: f64,
    /// The image's axes, at right angles and of unit length, and the box along them that holds the mask.
    axes: Mat3,
    bounds: Bounds,
    is_long: [bool; 3],
}

impl Body {
    /// `None` if no voxel is known.
    pub fn of(scan: &Scan) -> Result<Option<Self>> {
        let is_large = |level: &usize| scan.at(*level).grid().voxel_count() >= LEAST_VOXELS;
        let mut number = (1..scan.levels.len()).take_while(is_large).count();
        loop {
            let solid = solid(scan.at(number));
            let count = solid.values.iter().filter(|own| own[0] > 0.0).count();
            if count >= LEAST_VOXELS || number == 0 {
                return (count > 0).then(|| Self::new(scan.at(number).grid(), solid)).transpose();
            }
            number -= 1;
        }
    }

    fn new(grid: &Grid, solid: Lattice<1>) -> Result<Self> {
        let [across, down] = [0, 1].map(|axis| grid.to_world().axis(axis).normalize());
        let normal = across.cross(&down).normalize();
        let axes = Mat3::from_columns(&[across, normal.cross(&across), normal]);
        let inside = solid.nodes().filter(|(_, own)| own[0] > 0.0);
        let sums: Vector4<f64> =
            inside.map(|(node, _)| Vec3::from(node.map(|n| n as f64)).push(1.0)).sum();
        let (count, is_long) = (sums.w, grid.size().map(|side| side > 1));
        let blurred = solid.blurred([RIM.0; 3]).values;
        let is_near = |([own], [near]): (&[f32; 1], [f32; 1])| u8::from(own + near > RIM.1);
        let mask: Vec<u8> = solid.values.iter().zip(blurred).map(is_near).collect();
        let ends = mask.chunks(grid.size()[0]).enumerate().flat_map(|(row, mask)| {
            let ends =
                [mask.iter().position(|&own| own > 0), mask.iter().rposition(|&own| own > 0)];
            ends.into_iter().flatten().map(move |i| [i, row % grid.size()[1], row / grid.size()[1]])
        });
        let bounds = Bounds::of(ends.map(|node| axes.tr_mul(&grid.position(node))));
        let rank = is_long.iter().filter(|&&is_long| is_long).count();
        Ok(Self {
            mask: Volume::new(*grid, mask, Kind::Labels)?,
            center: grid.to_world().apply(sums.xyz() / count),
            measure: count * voxel_side(grid).powi(rank as i32),
            axes,
            bounds: bounds.expect("some voxel is solid"),
            is_long,
        })
    }

    /// 3, or 2 in a slice.
    fn rank(&self) -> usize {
        self.is_long.iter().filter(|&&is_long| is_long).count().max(1)
    }

    /// The side of the cells that it takes `count` of to fill the body.
    pub fn cell_for(&self, count: f64) -> f64 {
        libm::pow(self.measure / count, 1.0 / self.rank() as f64)
    }

    /// The same for the box round it.
    pub fn box_cell_for(&self, count: f64) -> f64 {
        let sides = (0..3).filter(|&axis| self.is_long[axis]).map(|it| self.bounds.extent()[it]);
        libm::pow(sides.product::<f64>() / count, 1.0 / self.rank() as f64)
    }

    /// The part of a level that holds the mask.
    pub fn window(&self, level: &Grid) -> Window {
        let ends = [self.bounds.low, self.bounds.high];
        let corner = |n: usize| self.axes * Vec3::from_fn(|axis, _| ends[n >> axis & 1][axis]);
        let indices = (0..8).map(|n| level.to_index().apply(corner(n)));
        let Bounds { low, high } = Bounds::of(indices).expect("there are corners");
        let within = |index: f64, axis: usize| (index as usize).min(level.size()[axis] - 1);
        let start = [0, 1, 2].map(|axis| within(low[axis] - MARGIN, axis));
        (start, [0, 1, 2].map(|axis| within(high[axis] + MARGIN, axis) + 1 - start[axis]))
    }

    /// Cubic cells of this side over the body.
    pub fn grid(&self, cell: f64) -> Result<Grid> {
        let size = [0, 1, 2].map(|axis| (self.bounds.extent()[axis] / cell) as usize + 1);

        Grid::centered(size, self.axes * cell, self.axes * self.bounds.center())
    }
}

/// 1 where a voxel is known and is not air. If none is brighter than the rest, all that are known.
fn solid(level: &Volume) -> Lattice<1> {
    let values = level.to_f64();
    let counted = values.iter().copied().filter(|own| own.is_finite());
    let quantile = |floor: f64, share: f64| {
        let above = || counted.clone().filter(|&own| own > floor);
        statistics::quantile(above().step_by((above().count() / SAMPLES) | 1), share)
    };
    // The bright end is taken without an even background, which may be nearly all of the image.
    let low = quantile(f64::NEG_INFINITY, RANGE[0]);
    let high = quantile(low, RANGE[1]);
    let floor = if high > low { low + AIR * (high - low) } else { f64::NEG_INFINITY };
    Lattice::from_fn(level.grid().size(), |_, at| {
        [f32::from(values[at] > floor && values[at].is_finite())]
    })
}
