//! Two volumes whose voxels lie on one lattice, brought onto one grid with no value changed.

use std::borrow::Cow;
use voxbake_core::{Result, Volume};

/// A volume and its reference, with their axes stored alike.
pub(crate) struct Aligned<'a> {
    volumes: [Cow<'a, Volume>; 2],
    /// Of each one's first voxel, as an index into the reference.
    starts: [[i64; 3]; 2],
}

impl<'a> Aligned<'a> {
    /// Fails unless they share a lattice, and some voxel of it.
    pub fn of(volume: &'a Volume, reference: &'a Volume) -> Result<Self> {
        let grid = reference.grid();
        let turned = match volume.grid().matches(grid) {
            true => Cow::Borrowed(volume),
            false => Cow::Owned(crate::reorient(volume, grid.direction())?),
        };
        let first = grid.to_index().apply(turned.grid().position([0; 3]));
        let (start, size) =
            ([0, 1, 2].map(|axis| first[axis].round() as i64), turned.grid().size());
        let overlaps = (0..3)
            .all(|axis| (1 - size[axis] as i64..grid.size()[axis] as i64).contains(&start[axis]));
        if !(overlaps && grid.window(start, size)?.matches(turned.grid())) {
            crate::checks::check_same_grid(volume, reference, "reference")?;
        }
        Ok(Self { volumes: [turned, Cow::Borrowed(reference)], starts: [start, [0; 3]] })
    }

    pub fn differ_in_extent(&self) -> bool {
        self.starts[0] != self.starts[1]
            || self.volumes[0].grid().size() != self.volumes[1].grid().size()
    }

    /// In the box that holds both, with zeros where one ends.
    pub fn padded(&self) -> Result<[Cow<'_, Volume>; 2]> {
        self.boxed(i64::min, i64::max)
    }

    /// In the box that both cover.
    pub fn shared(&self) -> Result<[Cow<'_, Volume>; 2]> {
        self.boxed(i64::max, i64::min)
    }

    fn boxed(
        &self,
        low: fn(i64, i64) -> i64,
        high: fn(i64, i64) -> i64,
    ) -> Result<[Cow<'_, Volume>; 2]> {
        let end = |side: usize, axis: usize| {
            self.starts[side][axis] + self.volumes[side].grid().size()[axis] as i64
        };
        let start = [0, 1, 2].map(|axis| low(self.starts[0][axis], self.starts[1][axis]));
        let size = [0, 1, 2].map(|axis| (high(end(0, axis), end(1, axis)) - start[axis]) as usize);
        let cut = |side: usize| -> Result<_> {
            let (volume, shift) =
                (&*self.volumes[side], [0, 1, 2].map(|axis| start[axis] - self.starts[side][axis]));
            let is_whole = shift == [0; 3] && size == volume.grid().size();
            Ok(if is_whole {
                Cow::Borrowed(volume)
            } else {
                Cow::Owned(crate::window(volume, shift, size, 0.0)?)
            })
        };
        Ok([cut(0)?, cut(1)?])
    }
}
