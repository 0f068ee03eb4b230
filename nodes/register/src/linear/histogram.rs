//! The joint histogram of Mattes et al. 2003: fixed values fall in one bin, and moving ones are
//! spread by a cubic B-spline.

/// In bins. The greatest value stops this far short of the end, so that it falls in the last bin.
const SHORT_OF_END: f64 = 1e-3;
/// A smaller probability counts as none, which keeps its logarithm finite.
const EMPTY: f64 = 1e-14;
/// The cubic for each of the four bins that a value reaches, highest power first.
const SPLINE: [[f32; 4]; 4] =
    [[-1.0, 3.0, -3.0, 1.0], [3.0, -6.0, 0.0, 4.0], [-3.0, 3.0, 3.0, 1.0], [1.0, 0.0, 0.0, 0.0]];
/// What those four add up to.
const SPLINE_SUM: f64 = 6.0;

/// A row for each bin of the fixed image, and a column for each of the moving one.
pub(crate) struct Bins {
    bins: usize,
    /// Of a row, with room for the spline.
    width: usize,
    /// Each image's least value, and its bins in a unit of value.
    fixed: [f32; 2],
    moving: [f32; 2],
}

/// The histogram of some of the samples.
pub(crate) struct Counts {
    counts: Vec<f32>,
    pub total: usize,
}

impl Bins {
    pub fn new(bins: usize, ranges: [[f64; 2]; 2]) -> Self {
        let [fixed, moving] = ranges.map(|[low, high]| {
            [low, (bins as f64 - SHORT_OF_END) / (high - low)].map(|x| x as f32)
        });
        Self { bins, width: bins + 3, fixed, moving }
    }

    /// Of pairs of a fixed and a moving value.
    pub fn count(&self, pairs: impl Iterator<Item = (f32, f32)>) -> Counts {
        let (mut counts, mut total) = (vec![0.0f32; self.bins * self.width], 0);
        for (first, t) in pairs.map(|(f, m)| self.place(f, m)) {
            let shares = SPLINE.map(|[a, b, c, d]| ((a * t + b) * t + c) * t + d);
            for (count, share) in counts[first..first + 4].iter_mut().zip(shares) {
                *count += share;
            }
            total += 1;
        }
        Counts { counts, total }
    }

    /// The probabilities, from parts that hold `total` samples in all.
    pub fn joint(&self, parts: Vec<Counts>, total: usize) -> Vec<f64> {
        let mut joint = vec![0.0; self.bins * self.width];
        for part in parts {
            for (sum, count) in joint.iter_mut().zip(part.counts) {
                *sum += f64::from(count) / (SPLINE_SUM * total as f64);
            }
        }
        joint
    }

    /// The mutual information, and the logarithm in each bin's term of it.
    pub fn information(&self, joint: &[f64]) -> (f64, Vec<f32>) {
        let column_sum = |column: usize| joint[column..].iter().step_by(self.width).sum();
        let of_moving: Vec<f64> = (0..self.width).map(column_sum).collect();
        let (mut information, mut logs) = (0.0, Vec::new());
        for row in joint.chunks(self.width) {
            let of_fixed: f64 = row.iter().sum();
            for (&both, moving) in row.iter().zip(&of_moving) {
                let log = if both > EMPTY { libm::log(both / (of_fixed * moving)) } else { 0.0 };
                information += both * log;
                logs.push(log as f32);
            }
        }
        (information, logs)
    }

    /// The cost's derivative by one sample's moving value, over [`Self::slope_scale`].
    #[inline(always)]
    pub fn slope(&self, logs: &[f32], f: f32, m: f32) -> f32 {
        let (first, t) = self.place(f, m);
        let &[a, b, c, d] = logs[first..].first_chunk().expect("a row has room for the spline");
        ((d - a + 3.0 * (b - c)) * t + 2.0 * (a + c) - 4.0 * b) * t + c - a
    }

    /// The factor that all of `total` samples' slopes share.
    pub fn slope_scale(&self, total: usize) -> f64 {
        -0.5 * f64::from(self.moving[1]) / total as f64
    }

    /// The first of the four bins that a pair reaches, and how far it lies towards the next.
    #[inline(always)]
    fn place(&self, f: f32, m: f32) -> (usize, f32) {
        let Self { bins, width, fixed: [f0, f_scale], moving: [m0, m_scale] } = *self;
        let spot = ((m - m0) * m_scale).clamp(0.0, bins as f32 - SHORT_OF_END as f32);
        let (row, column) = ((((f - f0) * f_scale) as i32).clamp(0, bins as i32 - 1), spot as i32);
        (row as usize * width + column as usize, spot - column as f32)
    }
}
