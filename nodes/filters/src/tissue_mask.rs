//! The mask of an MRI's tissue, where a small bright spot would draw Otsu's threshold up to itself.

use crate::{AutoThreshold, auto_threshold};
use voxbake_core::{Context, Kind, Result, Scalar, Volume, statistics, with_voxels};

/// About how many voxels the tissue's brightness is taken from.
const SAMPLES: usize = 100_000;
/// A spot is over this many times as bright as most tissue. Fat and fluid reach about 3.
const SPOT: f64 = 5.0;
/// Spots are at most this share of the tissue.
const SPOT_SHARE: f64 = 0.1;
/// This quantile of the positive values is added before taking logs, so that noise spreads little.
const FLOOR: f64 = 0.1;

/// What is above Otsu's threshold. With `skip_spots`, of the voxels that are not in a bright spot.
pub(crate) fn tissue_mask(volume: &Volume, skip_spots: bool, cx: &Context) -> Result<Volume> {
    let otsu = |mask| Ok(auto_threshold(volume, mask, &AutoThreshold::default(), cx)?.0);
    let Some(ceiling) = skip_spots.then(|| spot_level(volume)).flatten() else { return otsu(None) };
    let below = with_voxels!(volume.voxels(), data => {
        Volume::mapped(*volume.grid(), data, Kind::Labels, move |own| u8::from(own.to_f64() <= ceiling))?
    });
    otsu(Some(&below))
}

/// The value above which a voxel is in a spot. `None` if too many are that bright.
fn spot_level(volume: &Volume) -> Option<f64> {
    let stride = (volume.grid().voxel_count() / SAMPLES) | 1;
    let mut values: Vec<f64> = with_voxels!(volume.voxels(), data => {
        data.iter().step_by(stride).map(|own| own.to_f64()).filter(|own| own.is_finite()).collect()
    });
    values.sort_unstable_by(f64::total_cmp);
    let positive = &values[values.partition_point(|&own| own <= 0.0)..];
    let floor = (!positive.is_empty()).then(|| statistics::percentile(positive, FLOOR))?;
    // Among logs, a few voxels cannot outweigh the step from air to tissue.
    let logs: Vec<f64> = values.iter().map(|own| libm::log(own.max(0.0) + floor)).collect();
    let tissue = &values[widest_split(&logs)..];
    let ceiling = SPOT * statistics::percentile(tissue, 0.5);
    let spots = tissue.len() - tissue.partition_point(|&own| own <= ceiling);
    (ceiling > 0.0 && spots as f64 <= SPOT_SHARE * tissue.len() as f64).then_some(ceiling)
}

/// How many of the sorted values lie below Otsu's threshold.
fn widest_split(sorted: &[f64]) -> usize {
    let (count, total) = (sorted.len() as f64, sorted.iter().sum::<f64>());
    let (mut sum, mut best) = (0.0, (0.0, 0));
    for (below, value) in (1..sorted.len()).zip(sorted) {
        sum += value;
        let [low, high] = [below as f64, count - below as f64];
        let between = low * high * (sum / low - (total - sum) / high).powi(2);
        best = if between > best.0 { (between, below) } else { best };
    }
    best.1
}
