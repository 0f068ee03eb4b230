//! The costs, each with its exact derivative by the moving image's value at a sample.

use super::histogram::Bins;
use super::level::{Level, Sample};
use super::model::Change;
use super::stretch;
use nalgebra::Vector6;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::kernels::sampling::slopes::Reading;
use voxbake_core::{Affine, Mat3};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Similarity {
    MeanSquares,
    Correlation,
    MutualInformation,
}

pub(crate) struct Cost {
    pub similarity: Similarity,
    pub bins: usize,
    /// The fixed and the moving image's least and greatest values.
    pub ranges: [[f64; 2]; 2],
    /// If there is one, maps are charged for how far they stretch it.
    pub unstretched: Option<Mat3>,
}

pub(crate) struct Score {
    /// Lower is better.
    pub cost: f64,
    /// By the map from a sample's place to the moving image's index.
    pub gradient: Change,
    pub overlapping: usize,
}

impl Cost {
    pub fn score(&self, level: &Level, map: Affine, readings: &mut [Reading]) -> Score {
        if self.similarity == Similarity::MutualInformation {
            return self.mutual_information(level, map, readings);
        }
        // Measuring from one value keeps the sums of squares from cancelling.
        let origin = self.ranges[0][0];
        let sums = level.read(map, readings, |samples, readings| {
            let moments = |(f, m): (f32, f32)| {
                let (f, m) = (f64::from(f) - origin, f64::from(m) - origin);
                Vector6::new(1.0, f, m, f * f, m * m, f * m)
            };
            pairs(samples, readings).map(moments).sum::<Vector6<f64>>()
        });
        let sums: Vector6<f64> = sums.into_iter().sum();
        let (count, [_, f, m, ff, mm, fm]) = (sums[0], <[f64; 6]>::from(sums / sums[0]));
        if self.similarity == Similarity::MeanSquares {
            let gradient = level.pull(readings, |f, m| m - f) * (2.0 / count);
            return Score { cost: ff + mm - 2.0 * fm, gradient, overlapping: count as usize };
        }
        let (spread, shared) = (((ff - f * f) * (mm - m * m)).sqrt(), fm - f * m);
        let [f0, m0, slope] = [f + origin, m + origin, shared / (mm - m * m)].map(|x| x as f32);
        let gradient = level.pull(readings, |f, m| slope * (m - m0) - (f - f0)) / (count * spread);
        Score { cost: -shared / spread, gradient, overlapping: count as usize }
    }

    /// What a map with this linear part is charged on top, where the search started at `first_cost`.
    pub fn penalty(&self, linear: Mat3, first_cost: f64) -> f64 {
        let Some(back) = self.unstretched.and_then(|own| own.try_inverse()) else { return 0.0 };
        // About the change in the cost that one unit of mutual information stands for.
        let unit = match self.similarity {
            Similarity::MeanSquares => first_cost,
            Similarity::Correlation => 1.0 + first_cost,
            Similarity::MutualInformation => 1.0,
        };
        unit * stretch::charge(back * linear)
    }

    fn mutual_information(&self, level: &Level, map: Affine, readings: &mut [Reading]) -> Score {
        let bins = Bins::new(self.bins, self.ranges);
        let parts =
            level.read(map, readings, |samples, readings| bins.count(pairs(samples, readings)));
        let overlapping = parts.iter().map(|part| part.total).sum();
        let (information, logs) = bins.information(&bins.joint(parts, overlapping));
        let gradient = level.pull(readings, |f, m| bins.slope(&logs, f, m));
        Score {
            cost: -information,
            gradient: gradient * bins.slope_scale(overlapping),
            overlapping,
        }
    }
}

fn pairs<'a>(
    samples: &'a [Sample],
    readings: &'a [Reading],
) -> impl Iterator<Item = (f32, f32)> + 'a {
    samples
        .iter()
        .zip(readings)
        .map(|(sample, reading)| (sample.value, reading[0]))
        .filter(|pair| pair.1.is_finite())
}
