//! A sample's mean with its 95% confidence interval, by Student's t.

use statrs::distribution::{ContinuousCDF, StudentsT};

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
    pub(super) fn of(values: &[f64]) -> Self {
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
        let reach = critical_t(n - 1) * sd / (n as f64).sqrt();
        Self { n, mean, sd, low: mean - reach, high: mean + reach }
    }

    /// With an interval that stays in the range that the values can have. Values that leave it show
    /// that it does not hold.
    pub(super) fn within(self, [least, most]: [f64; 2]) -> Self {
        if !(least..=most).contains(&self.mean) {
            return self;
        }
        Self { low: self.low.clamp(least, most), high: self.high.clamp(least, most), ..self }
    }

    pub fn excludes_zero(&self) -> bool {
        self.low > 0.0 || self.high < 0.0
    }
}

/// The t that 95% of the distribution lies within.
fn critical_t(freedom: usize) -> f64 {
    StudentsT::new(0.0, 1.0, freedom as f64)
        .expect("there is a degree of freedom")
        .inverse_cdf(0.975)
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
