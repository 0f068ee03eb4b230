//! A 3D or 2D image with its geometry.

use crate::{
    Context, Grid, Result, Scalar, ScalarType, Voxels, bail, buffer, parallel, vectorized,
    with_type,
};
use ndarray::{Array3, ArrayView3, ArrayViewMut3};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What a volume's numbers mean. Labels are never averaged.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Intensity,
    Labels,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Volume {
    grid: Grid,
    voxels: Voxels,
    pub kind: Kind,
}

impl Volume {
    pub fn new<T: Scalar>(grid: Grid, data: Vec<T>, kind: Kind) -> Result<Self> {
        Self::from_voxels(grid, T::wrap(data), kind)
    }

    pub fn from_voxels(grid: Grid, voxels: Voxels, kind: Kind) -> Result<Self> {
        if voxels.count() != grid.voxel_count() {
            bail!("{} values cannot fill a grid of {:?}", voxels.count(), grid.size());
        }
        Ok(Self { grid, voxels, kind })
    }

    /// Takes an array indexed `[k, j, i]`. One in the standard layout is not copied.
    pub fn from_array<T: Scalar>(grid: Grid, array: Array3<T>, kind: Kind) -> Result<Self> {
        if array.shape() != shape(&grid) {
            bail!(
                "an array of shape {:?} cannot fill a grid of {:?}", array.shape(), grid.size();
                "index it by slice, row and column"
            );
        }
        if !array.is_standard_layout() {
            return Self::new(grid, array.iter().copied().collect(), kind);
        }
        // A sliced array still owns what was cut off.
        let (mut data, first) = array.into_raw_vec_and_offset();
        data.drain(..first.unwrap_or(0));
        data.truncate(grid.voxel_count());
        Self::new(grid, data, kind)
    }

    /// Builds a volume in parallel. `fill(j, k, row)` sets every value of one row, which is then
    /// rounded to `scalar`. Values that the type cannot hold saturate, with a warning.
    pub fn from_rows(
        grid: Grid,
        scalar: ScalarType,
        kind: Kind,
        cx: &Context,
        fill: &(dyn Fn(usize, usize, &mut [f64]) + Sync),
    ) -> Result<Self> {
        let [nx, ny, _] = grid.size();
        let mut voxels = Voxels::to_overwrite(scalar, grid.voxel_count())?;
        let (row_bytes, block_rows) = (nx * scalar.bytes(), (1usize << 16).div_ceil(nx));
        let blocks = voxels.bytes_mut().par_chunks_mut(row_bytes * block_rows);
        cx.begin(blocks.len());
        let clipped = blocks.enumerate().map(|(block, rows)| {
            let mut values = vec![0.0; nx];
            let mut clipped = 0;
            for (row, out) in (block * block_rows..).zip(rows.chunks_mut(row_bytes)) {
                fill(row % ny, row / ny, &mut values);
                clipped +=
                    with_type!(scalar, T => store::<T>(&values, bytemuck::cast_slice_mut(out)));
            }
            cx.tick().map(|()| clipped)
        });
        let clipped = clipped.sum::<Result<usize>>()?;
        if clipped > 0 {
            cx.warn(format!("{clipped} voxels did not fit in {scalar} and saturated"));
        }
        Self::from_voxels(grid, voxels, kind)
    }

    /// Builds a volume by applying `map` to each of `data`, in parallel.
    pub fn mapped<T: Scalar, U: Scalar>(
        grid: Grid,
        data: &[T],
        kind: Kind,
        map: impl Fn(T) -> U + Sync + Copy,
    ) -> Result<Self> {
        const BLOCK: usize = 1 << 18;
        let mut mapped = buffer::to_overwrite::<U>(data.len())?;
        parallel::chunks(&mut mapped, BLOCK, |block, out| {
            let values = &data[block * BLOCK..][..out.len()];
            vectorized!({
                // A local copy lets the compiler keep what `map` captures in registers.
                let local = map;
                out.iter_mut().zip(values).for_each(|(out, &value)| *out = local(value));
            })
        });
        Self::new(grid, mapped, kind)
    }

    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    pub fn voxels(&self) -> &Voxels {
        &self.voxels
    }

    pub fn into_voxels(self) -> Voxels {
        self.voxels
    }

    pub fn scalar_type(&self) -> ScalarType {
        self.voxels.scalar_type()
    }

    /// The voxels, if they have type `T`.
    pub fn data<T: Scalar>(&self) -> Option<&[T]> {
        T::view(&self.voxels)
    }

    /// The voxels indexed `[k, j, i]`, if they have type `T`. Nothing is copied.
    pub fn array<T: Scalar>(&self) -> Option<ArrayView3<'_, T>> {
        ArrayView3::from_shape(shape(&self.grid), self.data()?).ok()
    }

    /// Like [`Self::array`], to change the voxels.
    pub fn array_mut<T: Scalar>(&mut self) -> Option<ArrayViewMut3<'_, T>> {
        let bytes = (self.scalar_type() == T::TYPE).then(|| self.voxels.bytes_mut())?;
        ArrayViewMut3::from_shape(shape(&self.grid), bytemuck::cast_slice_mut(bytes)).ok()
    }

    pub fn get(&self, index: [usize; 3]) -> f64 {
        let offset = self.grid.offset(index);
        crate::with_voxels!(&self.voxels, data => data[offset].to_f64())
    }

    /// A copy of every value, eight bytes each.
    pub fn to_f64(&self) -> Vec<f64> {
        let mut values = vec![0.0; self.grid.voxel_count()];
        self.voxels.read(0, &mut values);
        values
    }
}

fn shape(grid: &Grid) -> [usize; 3] {
    let [nx, ny, nz] = grid.size();
    [nz, ny, nx]
}

/// Rounds `values` into `out`, and counts those that saturated.
fn store<T: Scalar>(values: &[f64], out: &mut [T]) -> usize {
    vectorized!({
        let mut clipped = 0;
        for (out, &value) in out.iter_mut().zip(values) {
            *out = T::from_f64(value);
            clipped += usize::from(T::clips(value));
        }
        clipped
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use ndarray::s;

    #[test]
    fn arrays_go_in_and_out_uncopied_and_keep_their_indices_in_any_layout() {
        let grid = |size| Grid::axis_aligned(size, [1.0; 3], [0.0; 3]).unwrap();
        let array = || Array3::from_shape_fn([4, 3, 2], |(k, j, i)| (100 * k + 10 * j + i) as i16);
        let (given, kind) = (array(), Kind::Intensity);
        let place = given.as_ptr();
        let mut volume = Volume::from_array(grid([2, 3, 4]), given, kind).unwrap();
        assert_eq!(
            (volume.array::<i16>().unwrap().as_ptr(), volume.get([1, 2, 3])),
            (place, 321.0)
        );
        volume.array_mut::<i16>().unwrap()[[3, 0, 1]] = 7;
        assert_eq!(volume.get([1, 0, 3]), 7.0);
        assert!(volume.array_mut::<u16>().is_none());

        let turned = Volume::from_array(grid([4, 3, 2]), array().reversed_axes(), kind).unwrap();
        let middle =
            Volume::from_array(grid([2, 3, 2]), array().slice_move(s![1..3, .., ..]), kind)
                .unwrap();
        assert_eq!((turned.get([3, 2, 1]), middle.get([1, 2, 1])), (321.0, 221.0));
        assert!(Volume::from_array(grid([4, 3, 2]), array(), kind).is_err());
    }
}
