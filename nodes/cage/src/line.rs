//! Measures of polylines.

use voxbake_core::Vec3;

/// In mm.
pub fn length(line: &[Vec3]) -> f64 {
    line.windows(2).map(|pair| (pair[1] - pair[0]).norm()).sum()
}

/// Points `step` mm apart, from the first.
pub(crate) fn resampled(line: &[Vec3], step: f64) -> Vec<Vec3> {
    let (mut even, mut owed) = (line[..line.len().min(1)].to_vec(), step);
    for pair in line.windows(2) {
        let chord = (pair[1] - pair[0]).norm();
        while owed <= chord {
            even.push(pair[0].lerp(&pair[1], owed / chord));
            owed += step;
        }
        owed -= chord;
    }
    even
}

/// Averages each point with its neighbours, `rounds` times. The ends stay.
pub(crate) fn smoothed(line: &[Vec3], rounds: usize) -> Vec<Vec3> {
    let mut line = line.to_vec();
    for _ in 0..rounds {
        for (n, three) in line.clone().windows(3).enumerate() {
            line[n + 1] = (three[0] + 2.0 * three[1] + three[2]) / 4.0;
        }
    }
    line
}

/// The direction at a point, over `reach` points each way.
pub fn tangent(line: &[Vec3], n: usize, reach: usize) -> Vec3 {
    let chord = line[(n + reach).min(line.len() - 1)] - line[n.saturating_sub(reach)];
    chord.try_normalize(0.0).unwrap_or(Vec3::z())
}

/// The index of the point of a line that is nearest to another.
pub(crate) fn nearest(line: &[Vec3], point: Vec3) -> usize {
    best(0..line.len(), |&n| -(line[n] - point).norm_squared()).unwrap_or(0)
}

/// The item with the greatest score.
pub(crate) fn best<T>(items: impl IntoIterator<Item = T>, score: impl Fn(&T) -> f64) -> Option<T> {
    let scored = items.into_iter().map(|item| (score(&item), item));
    scored.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, item)| item)
}

/// 0 for no values.
pub(crate) fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, n), x| (sum + x, n + 1.0));
    sum / f64::max(count, 1.0)
}
