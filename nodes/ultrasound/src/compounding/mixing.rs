//! How the pixels that reach a voxel combine.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Mode {
    Mean,
    Max,
    Latest,
}

/// A weighted sum, and the sum of the weights.
pub(crate) type Sum = [f32; 2];

/// For `max` and `latest`, the least share of a pixel that may set a voxel. One that barely touches should not,
/// and the nearest of its eight voxels always gets this much.
const LEAST_SHARE: f32 = 0.125;
/// In mm. Keeps the inverse distance finite for a voxel that lies on a frame.
const LEAST_DISTANCE: f32 = 1e-6;

/// NaN where nothing was added.
pub(crate) fn means(sums: Vec<Sum>) -> Vec<f32> {
    sums.into_iter().map(|[sum, weight]| sum / weight).collect()
}

#[inline]
pub(crate) fn add_weighted(sum: &mut Sum, value: f32, weight: f32) {
    *sum = [sum[0] + weight * value, sum[1] + weight];
}

#[inline]
pub(crate) fn keep_greatest(sum: &mut Sum, value: f32, weight: f32) {
    if weight >= LEAST_SHARE && (sum[1] == 0.0 || value > sum[0]) {
        *sum = [value, 1.0];
    }
}

#[inline]
pub(crate) fn keep_nearest(sum: &mut Sum, value: f32, distance: f32) {
    let distance = distance + LEAST_DISTANCE;
    if 1.0 / distance > sum[1] {
        *sum = [value / distance, 1.0 / distance];
    }
}

#[inline]
pub(crate) fn keep_latest(sum: &mut Sum, value: f32, weight: f32) {
    if weight >= LEAST_SHARE {
        *sum = [value, 1.0];
    }
}
