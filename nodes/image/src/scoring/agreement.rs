//! How alike two volumes' values are.

use rayon::prelude::*;
use voxbake_core::{Context, Volume, statistics};

const BLOCK: usize = 1 << 14;

pub(crate) struct Agreement {
    pub mae: f64,
    pub rmse: f64,
    pub snr_db: f64,
    pub ncc: f64,
    pub mutual_information: f64,
}

pub(crate) fn of(volume: &Volume, reference: &Volume, bins: usize, cx: &Context) -> Agreement {
    let [count, sum_a, sum_b, absolute, squared, power] =
        sums(volume, reference, |a, b| [1.0, a, b, (a - b).abs(), (a - b) * (a - b), b * b]);
    let left_out = volume.grid().voxel_count() - count as usize;
    if left_out > 0 {
        cx.warn(format!("{left_out} voxels are not finite, and were left out"));
    }
    let (mean_a, mean_b) = (sum_a / count, sum_b / count);
    let [aa, bb, ab] = sums(volume, reference, |a, b| {
        let (a, b) = (a - mean_a, b - mean_b);
        [a * a, b * b, a * b]
    });
    Agreement {
        mae: absolute / count,
        rmse: (squared / count).sqrt(),
        // Kvasova (2022), equation 4.34.
        snr_db: 10.0 * libm::log10(power / squared),
        ncc: (ab / (aa * bb).sqrt()).clamp(-1.0, 1.0),
        mutual_information: mutual_information(volume, reference, bins),
    }
}

/// Calls `visit` on each finite pair of one block.
fn pairs(volume: &Volume, reference: &Volume, block: usize, mut visit: impl FnMut(f64, f64)) {
    let len = BLOCK.min(volume.grid().voxel_count() - block * BLOCK);
    let [a, b] = [volume, reference].map(|source| {
        let mut values = vec![0.0; len];
        source.voxels().read(block * BLOCK, &mut values);
        values
    });
    a.into_iter()
        .zip(b)
        .filter(|(a, b)| a.is_finite() && b.is_finite())
        .for_each(|(a, b)| visit(a, b));
}

fn blocks(volume: &Volume) -> rayon::range::Iter<usize> {
    (0..volume.grid().voxel_count().div_ceil(BLOCK)).into_par_iter()
}

fn sums<const N: usize>(
    volume: &Volume,
    reference: &Volume,
    terms: impl Fn(f64, f64) -> [f64; N] + Sync,
) -> [f64; N] {
    let add = |total: [f64; N], more: [f64; N]| std::array::from_fn(|n| total[n] + more[n]);
    let of_block = |block| {
        let mut total = [0.0; N];
        pairs(volume, reference, block, |a, b| total = add(total, terms(a, b)));
        total
    };
    blocks(volume).map(of_block).collect::<Vec<_>>().into_iter().fold([0.0; N], add)
}

fn mutual_information(volume: &Volume, reference: &Volume, bins: usize) -> f64 {
    let [bin_a, bin_b] = [volume, reference].map(|source| {
        let [low, high] = statistics::value_range(source).unwrap_or_default();
        move |value: f64| (((value - low) * bins as f64 / (high - low)) as usize).min(bins - 1)
    });
    let empty = || vec![0u64; bins * bins];
    let counted = blocks(volume).with_min_len(32).fold(empty, |mut joint, block| {
        pairs(volume, reference, block, |a, b| joint[bin_a(a) * bins + bin_b(b)] += 1);
        joint
    });
    let joint = counted.reduce(empty, |a, b| a.iter().zip(b).map(|(a, b)| a + b).collect());
    let total = joint.iter().sum::<u64>() as f64;
    let entropy = |counts: &mut dyn Iterator<Item = u64>| -> f64 {
        counts
            .filter(|&count| count > 0)
            .map(|count| count as f64 / total)
            .map(|p| -p * libm::log(p))
            .sum()
    };
    let of_rows = entropy(&mut joint.chunks(bins).map(|row| row.iter().sum()));
    let of_columns =
        entropy(&mut (0..bins).map(|column| joint[column..].iter().step_by(bins).sum()));
    (of_rows + of_columns - entropy(&mut joint.iter().copied())).max(0.0)
}
