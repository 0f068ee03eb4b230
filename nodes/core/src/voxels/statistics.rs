//! Cheap facts about a volume's values.

use crate::{Kind, Scalar, Volume, parallel, vectorized, with_voxels};
use rayon::prelude::*;
use std::borrow::Cow;

/// Voxels that a thread looks at in one go.
const BLOCK: usize = 1 << 16;

/// The least and greatest finite values, if there are any.
pub fn value_range(volume: &Volume) -> Option<[f64; 2]> {
    with_voxels!(volume.voxels(), data => range_of(data))
}

pub fn range_of<T: Scalar>(data: &[T]) -> Option<[f64; 2]> {
    let blocks = parallel::try_map_blocks(data, BLOCK, |block| {
        vectorized!({
            let (mut low, mut high) = (T::HIGHEST, T::LOWEST);
            for &value in block {
                let finite = !T::IS_FLOAT || value.to_f64().is_finite();
                low = if finite & (value < low) { value } else { low };
                high = if finite & (value > high) { value } else { high };
            }
            // Adding zero makes -0 and 0 the same, whichever block is merged first.
            Some([low.to_f64() + 0.0, high.to_f64() + 0.0])
        })
    });
    blocks?
        .into_iter()
        .reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
        .filter(|[low, high]| low <= high)
}

/// Whether every value is a whole number, zero or more.
pub fn could_be_labels(volume: &Volume) -> bool {
    fn whole<T: Scalar>(value: T) -> bool {
        value >= T::default() && (!T::IS_FLOAT || value.to_f64().fract() == 0.0)
            || value.to_f64().is_nan()
    }
    with_voxels!(volume.voxels(), data => {
        parallel::try_map_blocks(data, BLOCK, |block| block.iter().all(|&value| whole(value)).then_some(())).is_some()
    })
}

/// Whether a volume is made of flat patches of whole numbers, as segmentations are.
pub fn looks_like_labels(volume: &Volume) -> bool {
    fn patchy<T: Scalar>(data: &[T]) -> bool {
        let (mut pairs, mut equal) = (0usize, 0usize);
        // A prime stride visits every part of the volume without locking on to its rows.
        for pair in data.windows(2).step_by(if data.len() > 1 << 20 { 61 } else { 1 }) {
            if pair[0].is_foreground() && pair[1].is_foreground() {
                pairs += 1;
                equal += usize::from(pair[0] == pair[1]);
            }
        }
        equal * 3 > pairs * 2
    }
    with_voxels!(volume.voxels(), data => patchy(data)) && could_be_labels(volume)
}

/// [`percentile`] of values in any order.
pub fn quantile(values: impl IntoIterator<Item = f64>, fraction: f64) -> f64 {
    // Not generic, so that the sort is compiled once.
    fn of(mut values: Vec<f64>, fraction: f64) -> f64 {
        values.sort_unstable_by(f64::total_cmp);
        percentile(&values, fraction)
    }
    of(values.into_iter().collect(), fraction)
}

/// The value below which `fraction` of `sorted` lies, interpolated as NumPy does.
pub fn percentile(sorted: &[f64], fraction: f64) -> f64 {
    let Some(last) = sorted.len().checked_sub(1) else { return f64::NAN };
    let rank = fraction * last as f64;
    let (below, above) = (sorted[rank.floor() as usize], sorted[rank.ceil() as usize]);
    if below == above { below } else { below + rank.fract() * (above - below) }
}

/// Whether a volume can be taken label by label. Most files do not say, so an unmarked one counts
/// if it looks like labels or its values are too few for an image.
pub fn has_few_labels(volume: &Volume) -> bool {
    let small = || value_range(volume).is_some_and(|[_, high]| high < 64.0);
    could_be_labels(volume) && (volume.kind == Kind::Labels || small() || looks_like_labels(volume))
}

/// The one positive value of a volume that holds nothing else but zeros and NaN. 1 if there is none.
pub fn mask_value(volume: &Volume) -> Option<f64> {
    fn of<T: Scalar>(data: &[T]) -> Option<f64> {
        let zero = T::default();
        // Each block's greatest value, unless it holds a third.
        let of_block = |block: &[T]| {
            vectorized!({
                let high =
                    block.iter().fold(zero, |high, &value| if value > high { value } else { high });
                block
                    .iter()
                    .fold(true, |all, &value| all & (!value.is_foreground() | (value == high)))
                    .then_some(high.to_f64())
            })
        };
        let agreed = |a: f64, b: f64| (a == b || a.min(b) == 0.0).then_some(a.max(b));
        parallel::try_map_blocks(data, BLOCK / 4, of_block)?.into_iter().try_fold(0.0, agreed)
    }
    with_voxels!(volume.voxels(), data => of(data))
        .map(|value| if value > 0.0 { value } else { 1.0 })
}

#[doc(hidden)]
pub fn nan_count(volume: &Volume) -> usize {
    fn of<T: Scalar>(data: &[T]) -> usize {
        let of_block = |block: &[T]| {
            vectorized!(Some(block.iter().filter(|value| value.to_f64().is_nan()).count()))
        };
        if T::IS_FLOAT {
            parallel::try_map_blocks(data, BLOCK, of_block).into_iter().flatten().sum()
        } else {
            0
        }
    }
    with_voxels!(volume.voxels(), data => of(data))
}

/// In a mask or a label map, NaN is the background. An image stays as it is.
#[doc(hidden)]
pub fn with_zero_background(volume: &Volume) -> crate::Result<Cow<'_, Volume>> {
    fn cleared<T: Scalar>(value: T) -> T {
        if value.is_foreground() { value } else { T::default() }
    }
    if nan_count(volume) == 0 || !(has_few_labels(volume) || mask_value(volume).is_some()) {
        return Ok(Cow::Borrowed(volume));
    }
    with_voxels!(volume.voxels(), data => Volume::mapped(*volume.grid(), data, volume.kind, cleared)).map(Cow::Owned)
}

/// Whether the nonzero voxels have more than one value.
pub fn has_several_labels(volume: &Volume) -> bool {
    with_voxels!(volume.voxels(), data => {
        let first = data.iter().find(|value| value.is_foreground());
        let is_alike = |block: &[_]| block.iter().all(|value| !Scalar::is_foreground(*value) || Some(value) == first);
        parallel::try_map_blocks(data, BLOCK, |block| is_alike(block).then_some(())).is_none()
    })
}

/// A summary of the distances from each of two surfaces to the other.
#[derive(Debug, Clone, Copy, Default)]
pub struct SurfaceDistances {
    pub greatest: f64,
    /// The greater of the two directions' 95th percentiles.
    pub percentile95: f64,
    /// Over both directions pooled.
    pub mean: f64,
    pub rms: f64,
}

impl SurfaceDistances {
    /// Two empty surfaces are 0 apart.
    pub fn of(mut directions: [Vec<f64>; 2]) -> Self {
        directions.iter_mut().for_each(|distances| distances.par_sort_unstable_by(f64::total_cmp));
        let worse = |fraction| {
            directions.iter().map(|sorted| percentile(sorted, fraction)).fold(0.0, f64::max)
        };
        let count = (directions[0].len() + directions[1].len()).max(1) as f64;
        let mean_of =
            |term: fn(&f64) -> f64| directions.iter().flatten().map(term).sum::<f64>() / count;
        Self {
            greatest: worse(1.0),
            percentile95: worse(0.95),
            mean: mean_of(|d| *d),
            rms: mean_of(|d| d * d).sqrt(),
        }
    }
}
