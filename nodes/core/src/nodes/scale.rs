//! What a node says of the metrics in its tables. Their units stand in the tables' rows.

/// Which values of a metric are the good ones.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Better {
    Higher,
    Lower,
    NearZero,
}

/// A metric's range, and which way is better.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Scale {
    /// Also stands for the names that go on after a `_`, as `dice_2`. A `*` in front is any text,
    /// and a `#` at the end any number.
    pub name: &'static str,
    pub range: [f64; 2],
    /// `None` for a plain measurement.
    pub better: Option<Better>,
    /// A study draws its cases on this chart.
    pub norm: Option<&'static Norm>,
}

/// A published chart of a metric's usual values over another metric of the same table, such as age.
#[derive(Debug)]
#[non_exhaustive]
pub struct Norm {
    /// As it is cited.
    pub source: &'static str,
    /// The other metric, and the stretch of it that the chart holds for.
    pub over: &'static str,
    pub span: [f64; 2],
    /// The value at a place of `over`, so many deviations above the median.
    pub at: fn(f64, f64) -> f64,
}

impl Norm {
    pub const fn new(
        source: &'static str,
        over: &'static str,
        span: [f64; 2],
        at: fn(f64, f64) -> f64,
    ) -> Self {
        Self { source, over, span, at }
    }
}

impl PartialEq for Norm {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Scale {
    /// Any number, and none better than another.
    pub const fn any(name: &'static str) -> Self {
        Self { name, range: [f64::NEG_INFINITY, f64::INFINITY], better: None, norm: None }
    }

    /// A count or a size.
    pub const fn amount(name: &'static str) -> Self {
        Self::any(name).within(0.0, f64::INFINITY)
    }

    /// From 0 up, and lower is better.
    pub const fn error(name: &'static str) -> Self {
        Self::amount(name).better(Better::Lower)
    }

    /// From 0 to 1, and higher is better.
    pub const fn share(name: &'static str) -> Self {
        Self::any(name).within(0.0, 1.0).higher()
    }

    /// From -1 to 1, and higher is better.
    pub const fn correlation(name: &'static str) -> Self {
        Self::share(name).within(-1.0, 1.0)
    }

    pub const fn within(self, low: f64, high: f64) -> Self {
        Self { range: [low, high], ..self }
    }

    pub const fn norm(self, norm: &'static Norm) -> Self {
        Self { norm: Some(norm), ..self }
    }

    pub const fn higher(self) -> Self {
        self.better(Better::Higher)
    }

    pub const fn better(self, better: Better) -> Self {
        Self { better: Some(better), ..self }
    }

    /// The scale that stands for `metric`. Of several, the one with the longest name.
    pub fn find(scales: &[Self], metric: &str) -> Option<Self> {
        let covers = |scale: &&Self| {
            if let Some(stem) = scale.name.strip_suffix('#') {
                return metric
                    .strip_prefix(stem)
                    .is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()));
            }
            let (name, floats) =
                scale.name.strip_prefix('*').map_or((scale.name, false), |it| (it, true));
            metric.match_indices(name).any(|(at, _)| {
                (floats || at == 0)
                    && matches!(metric[at + name.len()..].chars().next(), None | Some('_'))
            })
        };
        scales.iter().filter(covers).max_by_key(|scale| scale.name.len()).copied()
    }
}

#[cfg(test)]
mod tests {
    use super::Scale;

    #[test]
    fn the_longest_name_that_covers_a_metric_is_found() {
        let scales = ["mean", "mean_distance", "*_error"].map(Scale::any);
        let found = |metric| Scale::find(&scales, metric).map(|scale| scale.name);
        assert_eq!(found("mean_2"), Some("mean"));
        assert_eq!(found("mean_distance_liver"), Some("mean_distance"));
        assert_eq!(found("span_error"), Some("*_error"));
        assert_eq!([found("meaning"), found("a_mean")], [None, None]);
    }
}
