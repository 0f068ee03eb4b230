//! Wilcoxon's signed-rank test, as SciPy's `wilcoxon` does it by default, and Holm's correction.

use statrs::function::erf::erfc;

/// Up to so many pairs the test is exact: with ties or zeros, and without.
const MOST_EXACT: [usize; 2] = [13, 50];

/// Two-sided. Zeros are dropped. NaN for no pairs.
pub(super) fn p_value(differences: &[f64]) -> f64 {
    let mut sorted: Vec<f64> =
        differences.iter().copied().filter(|&difference| difference != 0.0).collect();
    if sorted.is_empty() {
        return if differences.is_empty() { f64::NAN } else { 1.0 };
    }
    sorted.sort_by(|a, b| a.abs().total_cmp(&b.abs()));
    // Ranks are doubled, so that those of ties stay whole.
    let (mut ranks, mut positive, mut has_ties) = (Vec::new(), 0, sorted.len() < differences.len());
    for tied in sorted.chunk_by(|a, b| a.abs() == b.abs()) {
        let rank = 2 * ranks.len() + tied.len() + 1;
        positive += rank * tied.iter().filter(|&&difference| difference > 0.0).count();
        has_ties |= tied.len() > 1;
        ranks.extend(std::iter::repeat_n(rank, tied.len()));
    }
    let total: usize = ranks.iter().sum();
    let tail = positive.min(total - positive);
    if differences.len() > MOST_EXACT[usize::from(!has_ties)] {
        let variance = ranks.iter().map(|&rank| (rank as f64).powi(2)).sum::<f64>() / 4.0;
        return erfc((total as f64 / 2.0 - tail as f64) / (2.0 * variance).sqrt());
    }
    let mut ways = vec![0.0; tail + 1];
    ways[0] = 1.0;
    for &rank in &ranks {
        (rank..=tail).rev().for_each(|sum| ways[sum] += ways[sum - rank]);
    }
    (ways.iter().sum::<f64>() * least_p(ranks.len())).min(1.0)
}

/// What the exact test gives when all of so many pairs differ the same way.
pub(in crate::study) fn least_p(pairs: usize) -> f64 {
    0.5f64.powi(pairs.min(1000) as i32 - 1)
}

/// Adjusts each p that is a number for how many there are (Holm 1979).
pub(super) fn holm(p: &[f64]) -> Vec<f64> {
    let mut order: Vec<usize> = (0..p.len()).filter(|&at| !p[at].is_nan()).collect();
    order.sort_by(|&a, &b| p[a].total_cmp(&p[b]));
    let (mut adjusted, mut floor) = (p.to_vec(), 0.0f64);
    for (done, &at) in order.iter().enumerate() {
        floor = floor.max(p[at] * (order.len() - done) as f64);
        adjusted[at] = floor.min(1.0);
    }
    adjusted
}

#[cfg(test)]
mod tests {
    #[test]
    fn exact_values_count_the_sign_patterns() {
        assert_eq!(super::p_value(&[1., 2., 3., 4., 5., 6.]), 2.0 / 64.0);
        // The negative ranks sum to at most 2 in three patterns: none, the first, the second.
        assert_eq!(super::p_value(&[1., -2., 3., 4., 5., 6.]), 6.0 / 64.0);
        assert_eq!(super::p_value(&[0., 1., -1.]), 1.0);
    }

    #[test]
    fn holm_keeps_the_order() {
        assert_eq!(super::holm(&[0.25, 0.125, 0.15625]), [0.375, 0.375, 0.375]);
    }
}
