//! One level of an image, with a mean of 0 and a deviation of 1, and NaN where it does not count.

use rayon::prelude::*;
use voxbake_core::{Grid, Interpolation, Result, Sampler, Volume, buffer};

pub(super) struct Image {
    pub grid: Grid,
    pub values: Vec<f32>,
}

impl Image {
    /// `None` if it is flat.
    pub fn new(volume: &Volume, mask: Option<&Volume>) -> Result<Option<Self>> {
        let (grid, [nx, ny, _]) = (*volume.grid(), volume.grid().size());
        let mask = mask.map(|mask| Sampler::new(mask, grid.to_world(), Interpolation::Nearest));
        let mut values = buffer::zeroed::<f32>(grid.voxel_count())?;
        let read = |(row, out): (usize, &mut [f32])| {
            let (mut own, mut inside, mut sums) = (vec![0.0; nx], vec![1.0; nx], [0.0; 3]);
            volume.voxels().read(row * nx, &mut own);
            mask.iter().for_each(|mask| _ = mask.row_or(row % ny, row / ny, 0.0, &mut inside));
            for (out, (&value, inside)) in out.iter_mut().zip(own.iter().zip(inside)) {
                *out = if inside.abs() > 0.0 && (value as f32).is_finite() {
                    value as f32
                } else {
                    f32::NAN
                };
                if !out.is_nan() {
                    sums = [sums[0] + 1.0, sums[1] + value, sums[2] + value * value];
                }
            }
            sums
        };
        let rows: Vec<[f64; 3]> = values.par_chunks_mut(nx).enumerate().map(read).collect();
        let [count, sum, squares] = [0, 1, 2].map(|n| rows.iter().map(|row| row[n]).sum::<f64>());
        let (mean, deviation) = (sum / count, (squares / count - (sum / count).powi(2)).sqrt());
        values
            .par_iter_mut()
            .for_each(|value| *value = ((f64::from(*value) - mean) / deviation) as f32);
        Ok((deviation > 1e-6 * mean.abs()).then_some(Self { grid, values }))
    }
}
