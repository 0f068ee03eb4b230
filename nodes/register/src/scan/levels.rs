//! Making an image's levels.

use super::padding::Padding;
use std::borrow::Cow;
use voxbake_core::kernels::pyramid::{self, shrink};
use voxbake_core::{
    Interpolation, Kind, Result, Sampler, Scalar, Volume, buffer, parallel, statistics, vectorized,
    with_voxels,
};

/// From the finest, down to one that cannot be halved.
pub(super) fn halved(
    finest: Cow<Volume>,
    shrink: fn(&Volume, [usize; 3]) -> Result<Volume>,
) -> Result<Vec<Cow<Volume>>> {
    let mut levels = vec![finest];
    loop {
        let finer = &levels[levels.len() - 1];
        let factors = pyramid::next_factors(finer.grid());
        if factors == [1; 3] && levels.len() > 1 {
            return Ok(levels);
        }
        levels.push(Cow::Owned(shrink(finer, factors)?));
    }
}

/// A value is a spike if it lies this many times the usual range beyond that range.
const SPIKE: f64 = 100.0;
/// About how many voxels the usual range is taken from.
const SAMPLES: usize = 4000;

/// The range that leaves out a volume's spikes, if it has any. One would squeeze all else into one bin.
pub(super) fn without_spikes(volume: &Volume) -> Option<[f32; 2]> {
    if volume.scalar_type().bytes() <= 2 {
        return None;
    }
    let step = (volume.grid().voxel_count() / SAMPLES) | 1;
    let mut some: Vec<f64> = with_voxels!(volume.voxels(), data => {
    data.iter().step_by(step).map(|own| own.to_f64()).filter(|own| own.is_finite()).collect()
    });
    some.sort_unstable_by(f64::total_cmp);
    let [low, high] = [0.001, 0.999].map(|share| statistics::percentile(&some, share));
    let (reach, [least, most]) = (SPIKE * (high - low), statistics::value_range(volume)?);
    (reach > 0.0 && (least < low - reach || most > high + reach))
        .then_some([(low - reach) as f32, (high + reach) as f32])
}

/// The volume as f32, with NaN for its padding, outside its mask and outside `range`.
pub(super) fn cleared_copy(
    volume: &Volume,
    padding: Option<&Padding>,
    mask: Option<&Volume>,
    range: Option<[f32; 2]>,
) -> Result<Volume> {
    fn copy<T: Scalar>(row: &[T], out: &mut [f32]) {
        vectorized!(out.iter_mut().zip(row).for_each(|(out, value)| *out = value.to_f32()))
    }

    let (grid, [nx, ny, _]) = (*volume.grid(), volume.grid().size());
    let mask = mask.map(|mask| Sampler::new(mask, grid.to_world(), Interpolation::Nearest));
    let mut values = buffer::zeroed::<f32>(grid.voxel_count())?;
    let fill_row = |inside: &mut Vec<f64>, row: usize, out: &mut [f32]| {
        with_voxels!(volume.voxels(), data => copy(&data[row * nx..], out));
        padding
            .iter()
            .flat_map(|it| it.gaps(volume, row % ny, row / ny))
            .for_each(|gap| out[gap].fill(f32::NAN));
        if let Some([low, high]) = range {
            out.iter_mut()
                .filter(|own| !(low..=high).contains(own))
                .for_each(|own| *own = f32::NAN);
        }
        if let Some(mask) = mask {
            mask.row_or(row % ny, row / ny, 0.0, inside);
            for (out, inside) in out.iter_mut().zip(inside) {
                *out = if inside.is_foreground() { *out } else { f32::NAN };
            }
        }
        Ok(())
    };
    parallel::try_chunks_with(&mut values, nx, || vec![0.0; nx], fill_row)?;
    Volume::new(grid, values, Kind::Intensity)
}

/// Like [`shrink`], but a block of which at least half is known gets the mean of that part.
pub(super) fn shrink_known(volume: &Volume, factors @ [fx, fy, fz]: [usize; 3]) -> Result<Volume> {
    let mut coarse = shrink(volume, factors)?;
    let (Some(fine), [nx, ny, _]) = (volume.data::<f32>(), coarse.grid().size()) else {
        return Ok(coarse);
    };
    parallel::chunks(means_of(&mut coarse), nx, |row, means| {
        for (i, mean) in means.iter_mut().enumerate().filter(|(_, mean)| mean.is_nan()) {
            let (mut sum, mut count) = (0.0, 0);
            for [j, k] in block_rows(factors, row % ny, row / ny) {
                let first = volume.grid().offset([i * fx, j, k]);
                for value in fine[first..first + fx].iter().filter(|value| !value.is_nan()) {
                    (sum, count) = (sum + value, count + 1);
                }
            }
            if 2 * count >= fx * fy * fz {
                *mean = sum / count as f32;
            }
        }
    });
    Ok(coarse)
}

/// Sets each mean of the volume's second level to NaN if any padding went into it.
pub(super) fn clear_means(second: &mut Volume, volume: &Volume, padding: &Padding) {
    let (factors @ [fx, ..], [nx, ny, _]) =
        (pyramid::next_factors(volume.grid()), second.grid().size());
    parallel::chunks(means_of(second), nx, |row, means| {
        let rows = block_rows(factors, row % ny, row / ny);
        for gap in rows.flat_map(|[j, k]| padding.gaps(volume, j, k)).filter(|gap| !gap.is_empty())
        {
            means[nx.min(gap.start / fx)..nx.min(gap.end.div_ceil(fx))].fill(f32::NAN);
        }
    });
}

/// The rows of a finer level that a row of blocks covers.
fn block_rows([_, fy, fz]: [usize; 3], j: usize, k: usize) -> impl Iterator<Item = [usize; 2]> {
    (j * fy..(j + 1) * fy).flat_map(move |j| (k * fz..(k + 1) * fz).map(move |k| [j, k]))
}

fn means_of(level: &mut Volume) -> &mut [f32] {
    level.array_mut().and_then(|array| array.into_slice()).expect("means are f32")
}
