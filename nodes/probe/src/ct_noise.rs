//! A CT with its noise suppressed and its edges kept.

use voxbake_core::statistics::quantile;
use voxbake_core::{Result, Volume, buffer, parallel, vectorized};

/// Finer voxels are averaged up to about this many mm.
const VOXEL: f64 = 2.0;
/// The HU within which neighbours are compared for noise.
const SOFT: std::ops::Range<f32> = -150.0..200.0;
/// In HU: even a clean CT is smoothed as if it had this much noise.
const LEAST_NOISE: f32 = 3.0;
/// Rounds of smoothing, each with the step that counts as an edge, in deviations of the noise.
const EDGES: [f32; 4] = [3.0, 2.0, 1.2, 0.9];
const AIR: f32 = -1000.0;

pub(crate) struct CleanCt {
    pub size: [usize; 3],
    /// The scan's voxels along each side of one of these.
    pub shrink: [usize; 3],
    pub values: Vec<f32>,
    /// The mean step to the neighbours before smoothing, over what noise alone would give.
    pub roughness: Vec<f32>,
}

impl CleanCt {
    pub fn of(volume: &Volume) -> Result<Self> {
        let grid = volume.grid();
        let shrink = [0, 1, 2].map(|axis| {
            ((VOXEL / grid.spacing()[axis]).round() as usize).clamp(1, grid.size()[axis])
        });
        let size = [0, 1, 2].map(|axis| grid.size()[axis].div_ceil(shrink[axis]));
        let mut values = averaged(volume, shrink, size)?;
        let noise = noise(&values);
        let roughness = over_neighbours(&values, size, |_, steps| {
            steps.iter().map(|step| step.abs().min(6.0 * noise)).sum::<f32>() / (6.8 * noise)
        })?;
        let roughness =
            over_neighbours(&roughness, size, |own, steps| own + steps.iter().sum::<f32>() / 7.0)?;
        for edge in EDGES {
            let per_square = 1.0 / (edge * noise * edge * noise);
            values = over_neighbours(&values, size, |own, steps| {
                let weights = steps
                    .map(|step| (1.0 - step * step * per_square / 4.0).max(0.0))
                    .map(|fall| fall * fall);
                let pull: f32 = steps.iter().zip(weights).map(|(step, weight)| step * weight).sum();
                own + pull / (1.0 + weights.iter().sum::<f32>())
            })?;
        }
        Ok(Self { size, shrink, values, roughness })
    }
}

fn averaged(volume: &Volume, shrink: [usize; 3], size: [usize; 3]) -> Result<Vec<f32>> {
    let (grid, mut values) = (volume.grid(), buffer::zeroed::<f32>(size.iter().product())?);
    let span =
        |axis: usize, n: usize| n * shrink[axis]..grid.size()[axis].min((n + 1) * shrink[axis]);
    parallel::chunks(&mut values, size[0] * size[1], |k, slice| {
        let (mut line, mut sums) = (vec![0.0; grid.size()[0]], vec![0.0; grid.size()[0]]);
        for (j, row) in slice.chunks_mut(size[0]).enumerate() {
            sums.fill(0.0);
            for (from_j, from_k) in
                span(2, k).flat_map(|from_k| span(1, j).map(move |from_j| (from_j, from_k)))
            {
                volume.voxels().read(grid.offset([0, from_j, from_k]), &mut line);
                // What lies outside the scanner's circle is often far below air, or NaN.
                vectorized!(sums.iter_mut().zip(&line).for_each(|(sum, value)| *sum +=
                    if value.is_nan() { AIR } else { (*value as f32).clamp(AIR, 3000.0) }));
            }
            let rows = span(1, j).len() * span(2, k).len();
            for (out, sums) in row.iter_mut().zip(sums.chunks(shrink[0])) {
                *out = sums.iter().sum::<f32>() / (rows * sums.len()) as f32;
            }
        }
    });
    Ok(values)
}

/// The deviation of one voxel, from the median step between neighbours in soft tissue.
fn noise(values: &[f32]) -> f32 {
    let pairs = values
        .windows(2)
        .step_by(1 + values.len() / 200_000 * 2)
        .filter(|pair| pair.iter().all(|value| SOFT.contains(value)));
    let steps: Vec<f64> = pairs.map(|pair| f64::from((pair[0] - pair[1]).abs())).collect();
    if steps.is_empty() {
        LEAST_NOISE
    } else {
        (quantile(steps, 0.5) as f32 / 0.954).max(LEAST_NOISE)
    }
}

/// `work` is given a voxel, and the steps from it to its six neighbours.
fn over_neighbours(
    values: &[f32],
    [nx, ny, nz]: [usize; 3],
    work: impl Fn(f32, [f32; 6]) -> f32 + Sync,
) -> Result<Vec<f32>> {
    let mut out = buffer::zeroed::<f32>(values.len())?;
    parallel::chunks(&mut out, nx * ny, |k, slice| {
        let mut padded = Vec::new();
        for (j, out) in slice.chunks_mut(nx).enumerate() {
            let row =
                |j: usize, k: usize| &values[(k.min(nz - 1) * ny + j.min(ny - 1)) * nx..][..nx];
            padded.clear();
            padded.extend(row(j, k)[..1].iter().chain(row(j, k)).chain(&row(j, k)[nx - 1..]));
            let (own, out) = (row(j, k), &mut out[..nx]);
            let around: [&[f32]; 6] = [
                &padded[..nx],
                &padded[2..][..nx],
                row(j.saturating_sub(1), k),
                row(j + 1, k),
                row(j, k.saturating_sub(1)),
                row(j, k + 1),
            ];
            vectorized!(for i in 0..nx {
                out[i] = work(own[i], around.map(|row| row[i] - own[i]));
            });
        }
    });
    Ok(out)
}
