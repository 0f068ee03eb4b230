//! Where a volume's voxels lie.

use crate::geometry::{Bounds, direction_letter};
use crate::{Affine, Mat3, Result, Vec3, bail};
use serde::{Deserialize, Serialize};

/// A size and an invertible map from indices to LPS millimetres. The first index runs fastest.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Grid {
    size: [usize; 3],
    to_world: Affine,
    two_dimensional: bool,
}

impl Grid {
    /// Nodes that number voxels in 32 bits take fewer: see [`Access`](crate::node::Access).
    pub const MAX_VOXELS: usize = 100_000_000_000;
    /// Keeps every index within an `i32`, and exact in an `f32`.
    pub const MAX_SIDE: usize = 1 << 24;

    pub fn new(size: [usize; 3], to_world: Affine) -> Result<Self> {
        let [nx, ny, nz] = size;
        if size.contains(&0) {
            bail!("a size of {nx}×{ny}×{nz} holds no voxels");
        }
        if size.iter().any(|&side| side > Self::MAX_SIDE)
            || nx as f64 * ny as f64 * nz as f64 > Self::MAX_VOXELS as f64
        {
            bail!("{nx}×{ny}×{nz} voxels is over the limit of 100 billion, or 16 million a side";
                "check the size, and that spacings are in millimetres");
        }
        if to_world.inverse().is_none() {
            bail!("the voxel axes are zero, parallel or not finite";
                "check the spacing and direction");
        }
        Ok(Self { size, to_world, two_dimensional: false })
    }

    /// A grid along the world's axes.
    pub fn axis_aligned(size: [usize; 3], spacing: [f64; 3], origin: [f64; 3]) -> Result<Self> {
        Self::new(size, Affine::translation(origin.into()) * Affine::scaling(spacing.into()))
    }

    /// A grid with the voxel axes `axes`, whose middle is at `center`.
    pub fn centered(size: [usize; 3], axes: Mat3, center: Vec3) -> Result<Self> {
        Self::new(size, Affine { linear: axes, offset: center - axes * middle(size) })
    }

    /// Marks a single slice as a 2D image, so that files store it with two dimensions. Has no
    /// effect on a grid that needs three to say where it is.
    pub fn two_dimensional(mut self, wanted: bool) -> Self {
        let flat = self.size[2] == 1 && self.to_world.rows()[2] == [0.0, 0.0, 1.0, 0.0];
        self.two_dimensional = wanted && flat;
        self
    }

    pub fn is_two_dimensional(&self) -> bool {
        self.two_dimensional
    }

    #[inline]
    pub fn size(&self) -> [usize; 3] {
        self.size
    }

    pub fn voxel_count(&self) -> usize {
        self.size.iter().product()
    }

    /// The position of an index in the voxel array.
    #[inline]
    pub fn offset(&self, [i, j, k]: [usize; 3]) -> usize {
        (k * self.size[1] + j) * self.size[0] + i
    }

    pub fn to_world(&self) -> Affine {
        self.to_world
    }

    pub fn to_index(&self) -> Affine {
        self.to_world.inverse().expect("a grid's map is invertible")
    }

    #[inline]
    pub fn position(&self, index: [usize; 3]) -> Vec3 {
        self.to_world.apply(index.map(|i| i as f64).into())
    }

    /// The voxel that a world point lies in.
    pub fn nearest_voxel(&self, point: Vec3) -> Option<[usize; 3]> {
        let index = self.to_index().apply(point).map(|x| (x + 0.5).floor());
        (0..3)
            .all(|axis| (0.0..self.size[axis] as f64).contains(&index[axis]))
            .then(|| [0, 1, 2].map(|axis| index[axis] as usize))
    }

    pub fn spacing(&self) -> Vec3 {
        Vec3::from_fn(|axis, _| self.to_world.axis(axis).norm())
    }

    /// The voxel axes as unit columns.
    pub fn direction(&self) -> Mat3 {
        Mat3::from_columns(&[0, 1, 2].map(|axis| self.to_world.axis(axis).normalize()))
    }

    /// Where each index runs to, such as `LPS`.
    pub fn orientation(&self) -> String {
        (0..3).map(|axis| direction_letter(self.to_world.axis(axis))).collect()
    }

    pub fn center(&self) -> Vec3 {
        self.to_world.apply(middle(self.size))
    }

    pub fn voxel_volume(&self) -> f64 {
        self.to_world.linear.determinant().abs()
    }

    pub fn is_mirrored(&self) -> bool {
        self.to_world.linear.determinant() < 0.0
    }

    /// Whether the axes are further from right angles than rounding in a file explains.
    pub fn is_sheared(&self) -> bool {
        let direction = self.direction();
        (direction.transpose() * direction - Mat3::identity()).amax() > 1e-4
    }

    /// The outer corners of the corner voxels.
    pub fn corners(&self) -> [Vec3; 8] {
        std::array::from_fn(|corner| {
            let index = Vec3::from_fn(|a, _| (self.size[a] * (corner >> a & 1)) as f64 - 0.5);
            self.to_world.apply(index)
        })
    }

    /// The box around the grid, as seen through `map`.
    pub fn bounds(&self, map: Affine) -> Bounds {
        Bounds::of(self.corners().map(|corner| map.apply(corner))).expect("there are corners")
    }

    /// Whether the two have the same voxels, to a thousandth of one.
    pub fn matches(&self, other: &Self) -> bool {
        let tolerance = 1e-3 * self.spacing().min();
        let near = |(a, b): (Vec3, Vec3)| (a - b).norm() <= tolerance;
        self.size == other.size && self.corners().into_iter().zip(other.corners()).all(near)
    }

    /// A box on the same lattice, which may reach outside this grid.
    pub fn window(&self, start: [i64; 3], size: [usize; 3]) -> Result<Self> {
        let shift = Affine::translation(start.map(|i| i as f64).into());
        Ok(Self::new(size, self.to_world * shift)?.two_dimensional(self.two_dimensional))
    }
}

fn middle(size: [usize; 3]) -> Vec3 {
    size.map(|n| (n as f64 - 1.0) / 2.0).into()
}
