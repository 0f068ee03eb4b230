//! Where a file says its voxels lie, and what the reader's options make of that.

use crate::base::reader::Reader;
use voxbake_core::{Affine, Grid, Kind, Mat3, Result, Vec3, Volume, Voxels};

pub(super) const NO_SPACING: &str =
    "the file gives no voxel size, so 1 mm is assumed; set `spacing` on the input";

/// What a file leaves unsaid is `None`, and is guessed with a warning.
#[derive(Default)]
pub(crate) struct Placement {
    pub spacing: Option<Vec3>,
    /// The voxel axes in LPS, as columns that `spacing` scales.
    pub direction: Option<Mat3>,
    pub origin: Vec3,
    /// The index that lies at `origin`.
    pub zero: Vec3,
    pub two_dimensional: bool,
    pub labels: bool,
}

/// Turns RAS into LPS, and back.
pub(crate) fn flip_ras() -> Affine {
    Affine::scaling(Vec3::new(-1.0, -1.0, 1.0))
}

impl Placement {
    pub fn of(to_world: Affine) -> Self {
        // Keeping the axes whole, not split into length and direction, keeps them exact.
        let (spacing, direction) = (Some(Vec3::repeat(1.0)), Some(to_world.linear));
        Self { spacing, direction, origin: to_world.offset, ..Self::default() }
    }

    pub fn grid(&self, size: [usize; 3], reader: &Reader) -> Result<Grid> {
        let (options, cx) = (reader.options, reader.cx);
        let given_direction = options.direction()?;
        if self.spacing.is_none() && options.spacing.is_none() {
            cx.warn(NO_SPACING);
        }
        if self.direction.or(given_direction).is_none() && !self.two_dimensional {
            cx.warn(
                "the file gives no orientation, so LPS is assumed; set `orientation` on the input",
            );
        }
        let mut linear = self.direction.unwrap_or(Mat3::identity())
            * Mat3::from_diagonal(&self.spacing.unwrap_or(Vec3::repeat(1.0)));
        let flat = self.two_dimensional && size[2] == 1;
        for (axis, mut column) in linear.column_iter_mut().enumerate() {
            let given_length = options.spacing.filter(|_| !flat || axis < 2).map(|s| s.0[axis].0);
            if given_length.is_some() || given_direction.is_some() {
                let length = given_length.unwrap_or(column.norm());
                let unit = given_direction.map_or(column.normalize(), |d| d.column(axis).into());
                column.copy_from(&(unit * length));
            }
        }
        let stated =
            if self.zero == Vec3::zeros() { self.origin } else { self.origin - linear * self.zero };
        let offset = options.origin.map_or(stated, Vec3::from);
        Ok(Grid::new(size, Affine { linear, offset })?.two_dimensional(flat))
    }

    pub fn volume(&self, size: [usize; 3], voxels: Voxels, reader: &Reader) -> Result<Volume> {
        let stored = if self.labels { Kind::Labels } else { Kind::Intensity };
        Volume::from_voxels(self.grid(size, reader)?, voxels, reader.options.kind.unwrap_or(stored))
    }
}
