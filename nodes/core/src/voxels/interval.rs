//! A range of values, and its exact counterpart in a voxel type.

use crate::{Scalar, ScalarType};
use std::ops::Bound;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Interval {
    pub low: Bound<f64>,
    pub high: Bound<f64>,
}

impl Interval {
    /// Both ends are included; `None` leaves an end open.
    pub fn between(min: Option<f64>, max: Option<f64>) -> Self {
        let bound = |end: Option<f64>| end.map_or(Bound::Unbounded, Bound::Included);
        Self { low: bound(min), high: bound(max) }
    }

    /// A test for membership that compares in `T`. NaN is never inside.
    ///
    /// For `f32` the ends are rounded to that type first, so `max: 0.1` keeps a stored 0.1.
    pub fn test<T: Scalar>(&self) -> impl Fn(T) -> bool + Copy + Sync + use<T> {
        let low = least_inside::<T>(self.low).max(T::LOWEST.to_f64());
        let high = (-least_inside::<T>(self.high.map(|end| -end))).min(T::HIGHEST.to_f64());
        let (low, high) = match low <= high {
            true => (T::from_f64(low), T::from_f64(high)),
            false => (T::HIGHEST, T::LOWEST),
        };
        move |value| (value >= low) & (value <= high)
    }
}

fn least_inside<T: Scalar>(low: Bound<f64>) -> f64 {
    match (low, T::TYPE) {
        (Bound::Unbounded, _) => f64::NEG_INFINITY,
        (Bound::Included(end), ScalarType::F32 | ScalarType::F64) => end,
        (Bound::Included(end), _) => end.ceil(),
        (Bound::Excluded(end), ScalarType::F32) => (end as f32).next_up().into(),
        (Bound::Excluded(end), ScalarType::F64) => end.next_up(),
        (Bound::Excluded(end), _) => end.floor() + 1.0,
    }
}
