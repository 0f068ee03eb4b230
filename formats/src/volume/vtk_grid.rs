//! Where the values of a VTK image lie, in the legacy and the XML format alike.

use super::array::{Array, Role};
use super::placement::Placement;
use crate::base::reader::Reader;
use crate::base::stored::Stored;
use crate::base::stream::Stream;
use voxbake_core::{Affine, Grid, Mat3, Result, Vec3, Volume};

pub(crate) struct VtkGrid {
    /// The first and the last point's index along each axis.
    pub extent: [i32; 6],
    /// Of index 0, which may lie outside the extent.
    pub origin: [f64; 3],
    pub spacing: Option<[f64; 3]>,
    /// Row by row.
    pub direction: Option<[f64; 9]>,
    /// Whether the values belong to the cells between the points.
    pub on_cells: bool,
}

impl VtkGrid {
    pub fn size(&self) -> Result<[usize; 3]> {
        let size = [0, 1, 2].map(|axis| match self.steps(axis) {
            steps @ 1.. if self.on_cells => steps as usize,
            steps => (steps + 1).max(0) as usize,
        });
        Grid::new(size, Affine::identity()).map(|_| size)
    }

    /// `bytes` are little-endian, with a voxel's channels together.
    pub fn volume(
        &self,
        stored: Stored,
        channels: usize,
        bytes: &[u8],
        reader: &Reader,
    ) -> Result<Volume> {
        let size = self.size()?;
        let axes = [(Role::Channel, channels)].into_iter().chain(size.map(|n| (Role::Space, n)));
        let array = Array { axes: axes.collect(), stored, big_endian: false };
        let voxels = array.read(&mut Stream::plain(bytes), bytes.len() as u64, reader)?;
        let direction = self.direction.map_or(Mat3::identity(), |rows| Mat3::from_row_slice(&rows));
        let spacing = self.spacing.map(Vec3::from);
        let first = Vec3::from_fn(|axis, _| {
            let inset = if self.on_cells && self.steps(axis) > 0 { 0.5 } else { 0.0 };
            (f64::from(self.extent[2 * axis]) + inset) * spacing.map_or(1.0, |steps| steps[axis])
        });
        let placement = Placement {
            zero: Default::default(),
            spacing,
            direction: Some(direction),
            origin: Vec3::from(self.origin) + direction * first,
            two_dimensional: size[2] == 1,
            labels: false,
        };
        placement.volume(size, voxels, reader)
    }

    fn steps(&self, axis: usize) -> i64 {
        i64::from(self.extent[2 * axis + 1]) - i64::from(self.extent[2 * axis])
    }
}

pub(crate) fn warn_of_other_arrays(taken: &str, reader: &Reader) {
    reader.cx.warn(format!(
        "the file has several arrays, and `{taken:.40}` was read; for another, save it as the active scalars"
    ));
}
