//! A sample's mean with its 95% confidence interval, by Student's t.

use std::f64::consts::FRAC_PI_2;

/// What cannot be estimated from so few values is NaN.
#[derive(Debug, Clone, Copy)]
pub struct Estimate {
    pub n: usize,
    pub mean: f64,
    pub sd: f64,
    pub low: f64,
    pub high: f64,
}

impl Estimate {
    /// `critical` gives [`critical_t`], which callers remember since it takes a while.
    pub(super) fn of(values: &[f64], critical: &mut impl FnMut(usize) -> f64) -> Self {
        let n = values.len();
        // Measuring from the first value makes the mean of equal values exact.
        let first = values.first().copied().unwrap_or(f64::NAN);
        let mean = first + values.iter().map(|value| value - first).sum::<f64>() / n as f64;
        if n < 2 {
            return Self { n, mean, sd: f64::NAN, low: f64::NAN, high: f64::NAN };
        }
        let sd = (values.iter().map(|value| (value - mean) * (value - mean)).sum::<f64>()
            / (n - 1) as f64)
            .sqrt();
        let reach = critical(n - 1) * sd / (n as f64).sqrt();
        Self { n, mean, sd, low: mean - reach, high: mean + reach }
    }

    pub fn excludes_zero(&self) -> bool {
        self.low > 0.0 || self.high < 0.0
    }
}

/// The t that 95% of the distribution lies within, found by bisection.
pub(super) fn critical_t(freedom: usize) -> f64 {
    let (mut low, mut high) = (0.0, FRAC_PI_2);
    for _ in 0..56 {
        let middle = (low + high) / 2.0;
        *(if share_within(middle, freedom) < 0.95 { &mut low } else { &mut high }) = middle;
    }
    libm::tan(low) * (freedom as f64).sqrt()
}

/// P(|T| < √freedom · tan(angle)): Abramowitz and Stegun (1964), 26.7.3 and 26.7.4.
fn share_within(angle: f64, freedom: usize) -> f64 {
    let ((sin, cos), odd) = (libm::sincos(angle), freedom % 2 == 1);
    let (mut term, mut sum) = (if odd { cos } else { 1.0 }, 0.0);
    for power in (usize::from(odd)..freedom - 1).step_by(2) {
        sum += term;
        term *= cos * cos * (power + 1) as f64 / (power + 2) as f64;
    }
    if odd { (angle + sin * sum) / FRAC_PI_2 } else { sin * sum }
}

#[cfg(test)]
mod tests {
    #[test]
    fn critical_values_match_the_published_table() {
        for (freedom, t) in
            [(1, 12.7062), (2, 4.3027), (3, 3.1824), (10, 2.2281), (99, 1.9842), (1000, 1.9623)]
        {
            assert!((super::critical_t(freedom) - t).abs() < 1e-4, "{freedom}");
        }
    }
}
