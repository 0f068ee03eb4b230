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

    /// Trilinear values at indices, given axis by axis. They are NaN beyond the outermost voxels.
    #[inline(always)]
    pub fn sample(&self, mut indices: [&mut [f32]; 3], firsts: &mut [u32], out: &mut [f32]) {
        let size = self.grid.size();
        let strides = [1, size[0], size[0] * size[1]];
        firsts.fill(0);
        out.fill(0.0);
        for (axis, indices) in indices.iter_mut().enumerate().filter(|(axis, _)| size[*axis] > 1) {
            let (last, stride) = ((size[axis] - 1) as f32, strides[axis] as u32);
            for (index, (first, out)) in indices.iter_mut().zip(firsts.iter_mut().zip(&mut *out)) {
                *out = if (*index >= -0.5) & (*index <= last + 0.5) { *out } else { f32::NAN };
                let (low, share) = cell(*index, last);
                (*first, *index) = (*first + low * stride, share);
            }
        }
        let [x, y, z] = [0, 1, 2].map(|axis| if size[axis] > 1 { strides[axis] } else { 0 });
        let [us, vs, ws] = indices;
        for ((out, &first), (&u, (&v, &w))) in
            out.iter_mut().zip(&*firsts).zip(us.iter().zip(vs.iter().zip(&*ws)))
        {
            let near = &self.values[first as usize..][..=z + y + x];
            let lerp = |a: [f32; 2], b: [f32; 2], t: f32| {
                [a[0] + t * (b[0] - a[0]), a[1] + t * (b[1] - a[1])]
            };
            let pair = |at: usize| [near[at], near[at + x]];
            let [a, b] = lerp(lerp(pair(0), pair(y), v), lerp(pair(z), pair(z + y), v), w);
            *out += a + u * (b - a);
        }
    }
}

/// The cell that an index lies in, from 0 to before `last`, and how far along it. Beyond the ends, the nearest end.
#[inline(always)]
pub(super) fn cell(index: f32, last: f32) -> (u32, f32) {
    /// Adding this leaves a whole number in the lowest bits, which unlike a cast uses SIMD.
    const WHOLE: f32 = 8_388_608.0;
    let within = if index > 0.0 { index } else { 0.0 };
    let within = if within < last { within } else { last };
    let low = (within + 0.5 + WHOLE) - (WHOLE + 1.0);
    let low = if low < last - 1.0 { low } else { last - 1.0 };
    let low = if low > 0.0 { low } else { 0.0 };
    ((low + WHOLE).to_bits() - WHOLE.to_bits(), within - low)
}
