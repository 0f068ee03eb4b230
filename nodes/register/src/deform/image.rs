//! One level of an image, with a mean of 0 and a deviation of 1, and NaN where it does not count.

use crate::scan::{Window, clear_blank};
use rayon::prelude::*;
use voxbake_core::{Grid, Interpolation, Result, Sampler, Volume, buffer};

pub(super) struct Image {
    pub grid: Grid,
    pub values: Vec<f32>,
}

impl Image {
    /// The part of it in a window, or all, without a `blank` background. `None` if that is flat.
    pub fn new(
        volume: &Volume,
        window: Option<Window>,
        mask: Option<&Volume>,
        blank: Option<f32>,
    ) -> Result<Option<Self>> {
        let whole = *volume.grid();
        let (start, size @ [nx, ny, _]) = window.unwrap_or(([0; 3], whole.size()));
        let grid = match window {
            Some(_) => whole
                .window(start.map(|n| n as i64), size)?
                .two_dimensional(whole.is_two_dimensional()),
            None => whole,
        };
        let mask = mask.map(|mask| Sampler::new(mask, grid.to_world(), Interpolation::Nearest));
        let mut values = buffer::zeroed::<f32>(grid.voxel_count())?;
        let read = |(row, out): (usize, &mut [f32])| {
            let (mut own, mut inside, mut sums) = (vec![0.0; nx], vec![1.0; nx], [0.0; 3]);
            let first = whole.offset([start[0], start[1] + row % ny, start[2] + row / ny]);
            volume.voxels().read(first, &mut own);
            mask.iter().for_each(|mask| _ = mask.row_or(row % ny, row / ny, 0.0, &mut inside));
            for (out, (&value, inside)) in out.iter_mut().zip(own.iter().zip(inside)) {
                *out = if inside.abs() > 0.0 && (value as f32).is_finite() {
                    value as f32
                } else {
                    f32::NAN
                };
                if !out.is_nan() {
                    sums = add(sums, value);
                }
            }
            sums
        };
        let mut rows: Vec<[f64; 3]> = values.par_chunks_mut(nx).enumerate().map(read).collect();
        if let Some(blank) = blank {
            clear_blank(size, &mut values, blank);
            let known = values.iter().filter(|own| !own.is_nan()).map(|&own| f64::from(own));
            rows = vec![known.fold([0.0; 3], add)];
        }
        let [count, sum, squares] = [0, 1, 2].map(|n| rows.iter().map(|row| row[n]).sum::<f64>());
        let (mean, deviation) = (sum / count, (squares / count - (sum / count).powi(2)).sqrt());

        values
            .par_iter_mut()
            .for_each(|value| *value = ((f64::from(*value) - mean) / deviation) as f32);
        Ok((deviation > 1e-6 * mean.abs()).then_some(Self { grid, values }))
    }
}

/// To a count, a sum and a sum of squares.
fn add([count, sum, squares]: [f64; 3], value: f64) -> [f64; 3] {
    [count + 1.0, sum + value, squares + value * value]
}
