//! The percentiles of a volume's values in a region.

use voxbake_core::geometry::Bounds;
use voxbake_core::{Scalar, Volume, statistics, with_voxels};

/// Of the finite values where `mask` is `inside`, or everywhere, within the indices `span`.
pub fn quantiles(
    volume: &Volume,
    mask: Option<&Volume>,
    span: Bounds,
    inside: &dyn Fn(f64) -> bool,
    shares: &[f64],
) -> Vec<f64> {
    let [low, high] = [span.low, span.high].map(|own| <[f64; 3]>::from(own).map(|x| x as usize));
    let mut labels = vec![1.0; high[0] - low[0] + 1];
    with_voxels!(volume.voxels(), data => {
        // In the volume's own type, which takes less memory.
        let mut values = Vec::new();
        for (j, k) in (low[2]..=high[2]).flat_map(|k| (low[1]..=high[1]).map(move |j| (j, k))) {
            let start = volume.grid().offset([low[0], j, k]);
            mask.iter().for_each(|mask| mask.voxels().read(start, &mut labels));
            let row = data[start..].iter().zip(&labels);
            values.extend(row.filter(|(value, label)| inside(**label) && value.to_f64().is_finite()).map(|own| *own.0));
        }
        selected(&mut values, shares)
    })
}

/// Each selection leaves only the greater values to be looked at for the next share.
fn selected<T: Scalar>(values: &mut [T], shares: &[f64]) -> Vec<f64> {
    let Some(last) = values.len().checked_sub(1) else { return vec![f64::NAN; shares.len()] };
    let (mut order, mut found, mut done) =
        (Vec::from_iter(0..shares.len()), vec![0.0; shares.len()], 0);
    order.sort_by(|&a, &b| shares[a].total_cmp(&shares[b]));
    for at in order {
        let rank = shares[at] * last as f64;
        let (_, below, above) = values[done..]
            .select_nth_unstable_by(rank as usize - done, |a, b| a.to_f64().total_cmp(&b.to_f64()));
        let next = above.iter().map(|own| own.to_f64()).reduce(f64::min).unwrap_or(below.to_f64());
        (found[at], done) =
            (statistics::percentile(&[below.to_f64(), next], rank.fract()), rank as usize);
    }
    found
}
