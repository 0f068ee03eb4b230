//! A blur that adds its taps from the first to the last, and is cut at 2.5 deviations.

use crate::parallel;

/// Along one axis, with `sigma` in voxels.
pub fn along(size: [usize; 3], data: &[f32], axis: usize, sigma: f64) -> Vec<f32> {
    let weights = weights(sigma);
    let ([nx, ny, _], reach) = (size, weights.len() / 2);
    let row = |j: usize, k: usize| &data[(k * ny + j) * nx..][..nx];
    let moved = |n: usize, tap: usize| (n + tap).saturating_sub(reach).min(size[axis] - 1);
    let mut values = vec![0.0; data.len()];
    parallel::chunks(&mut values, nx * ny, |k, slice| {
        let mut padded = Vec::new();
        for (j, sums) in slice.chunks_mut(nx).enumerate() {
            if axis == 0 {
                padded.clear();
                padded.extend((0..nx + 2 * reach).map(|i| row(j, k)[moved(i, 0)]));
            }
            for (tap, weight) in weights.iter().enumerate() {
                let source = match axis {
                    0 => &padded[tap..],
                    1 => row(moved(j, tap), k),
                    _ => row(j, moved(k, tap)),
                };
                sums.iter_mut().zip(source).for_each(|(sum, value)| *sum += weight * value);
            }
        }
    });
    values
}

fn weights(sigma: f64) -> Vec<f32> {
    let reach = (2.5 * sigma).ceil() as i32;
    let weights = (-reach..=reach).map(|n| libm::exp(-0.5 * (f64::from(n) / sigma).powi(2)));
    let total: f64 = weights.clone().sum();
    weights.map(|weight| (weight / total) as f32).collect()
}
