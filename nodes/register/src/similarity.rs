//! The costs, each with its exact derivative by the moving image's value at a sample.

use crate::level::{Level, Reading, Sample};
use crate::model::Change;
use nalgebra::Vector6;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::Affine;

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

    /// Mattes et al. 2003: fixed values fall in one bin, and moving ones are spread by a cubic B-spline.
    fn mutual_information(&self, level: &Level, map: Affine, readings: &mut [Reading]) -> Score {
        let (bins, width) = (self.bins, self.bins + 3);
        let [[f0, f_scale], [m0, m_scale]] = self
            .ranges
            .map(|[low, high]| [low, (bins as f64 - 1e-3) / (high - low)].map(|x| x as f32));
        let place = |f: f32, m: f32| {
            let spot = ((m - m0) * m_scale).clamp(0.0, bins as f32 - 1e-3);
            let (row, column) =
                ((((f - f0) * f_scale) as i32).clamp(0, bins as i32 - 1), spot as i32);
            (row as usize * width + column as usize, spot - column as f32)
        };
        let parts = level.read(map, readings, |samples, readings| {
            let (mut counts, mut total) = (vec![0.0f32; bins * width], 0);
            for (first, t) in pairs(samples, readings).map(|(f, m)| place(f, m)) {
                let spline = [
                    [-1.0, 3.0, -3.0, 1.0],
                    [3.0, -6.0, 0.0, 4.0],
                    [-3.0, 3.0, 3.0, 1.0],
                    [1.0, 0.0, 0.0, 0.0],
                ];
                let shares = spline.map(|[a, b, c, d]: [f32; 4]| ((a * t + b) * t + c) * t + d);
                counts[first..first + 4]
                    .iter_mut()
                    .zip(shares)
                    .for_each(|(count, share)| *count += share);
                total += 1;
            }
            (counts, total)
        });
        let (mut joint, overlapping) =
            (vec![0.0; bins * width], parts.iter().map(|part| part.1).sum::<usize>());
        for (counts, _) in parts {
            joint
                .iter_mut()
                .zip(counts)
                .for_each(|(sum, count)| *sum += f64::from(count) / (6.0 * overlapping as f64));
        }
        let of_moving: Vec<f64> =
            (0..width).map(|column| joint[column..].iter().step_by(width).sum()).collect();
        let (mut information, mut logs) = (0.0, Vec::new());
        for row in joint.chunks(width) {
            let of_fixed: f64 = row.iter().sum();
            for (&both, moving) in row.iter().zip(&of_moving) {
                let log = if both > 1e-14 { libm::log(both / (of_fixed * moving)) } else { 0.0 };
                information += both * log;
                logs.push(log as f32);
            }
        }
        let gradient = level.pull(readings, |f, m| {
            let (first, t) = place(f, m);
            let &[a, b, c, d] = logs[first..].first_chunk().expect("a row has room for the spline");
            ((d - a + 3.0 * (b - c)) * t + 2.0 * (a + c) - 4.0 * b) * t + c - a
        });
        Score {
            cost: -information,
            gradient: gradient * (-0.5 * f64::from(m_scale) / overlapping as f64),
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
