//! Ordering a stack's slices by their position along its normal, and placing the grid.

use super::slice::Slice;
use crate::base::options::{Channel, Uneven};
use crate::base::reader::Reader;
use crate::base::reader::pick;
use crate::volume::placement::Placement;
use voxbake_core::{Kind, Mat3, Result, Vec3, Volume, Voxels, bail};

/// Slices nearer than this, in mm, are at one position.
const SAME_PLACE: f64 = 1e-4;

pub(super) struct Layout<'a> {
    pub slices: Vec<Slice<'a>>,
    placement: Placement,
    /// For uneven slices: where each lies, in steps of the even grid.
    uneven: Option<Vec<f64>>,
}

pub(super) fn arrange<'a>(mut slices: Vec<Slice<'a>>, reader: &Reader) -> Result<Layout<'a>> {
    slices.sort_by_key(|slice| slice.image.order);
    let first = slices[0].plane().clone();
    let ([row, column], [dx, dy]) =
        (first.axes.unwrap_or([Vec3::x(), Vec3::y()]), first.spacing.unwrap_or([1.0; 2]));
    let normal = row.cross(&column).normalize();
    let placed = |origin: Vec3, step: Vec3| Placement {
        spacing: first.spacing.map(|_| Vec3::new(dx, dy, step.norm())),
        direction: first.axes.map(|_| Mat3::from_columns(&[row, column, step.normalize()])),
        origin,
        ..Placement::default()
    };
    let positioned = slices.iter().all(|slice| slice.plane().position.is_some());
    let position = |slice: &Slice| slice.plane().position.unwrap_or_default();
    if positioned {
        slices = one_at_each_position(slices, |slice| position(slice).dot(&normal), reader)?;
    } else if let Some(lost) =
        slices.iter().find(|slice| slice.plane().position.is_none()).filter(|_| {
            slices.iter().any(|s| s.plane().position.is_some() && s.image.planes.len() == 1)
        })
    {
        bail!("{} has no position, unlike other slices", lost.name(); "move it away, or export the series again");
    } else if slices.len() > 1 {
        pick("frame", reader.options.frame.map(Channel::Number), 1, reader)?;
        if reader.options.spacing.is_none() {
            reader.cx.warn(format!(
                "the frames have no positions, so they are stacked in order, {} mm apart",
                first.thickness.unwrap_or(1.0)
            ));
        }
    }
    let origin = position(&slices[0]);
    if !positioned || slices.len() == 1 {
        return Ok(Layout {
            placement: placed(origin, normal * first.thickness.unwrap_or(1.0)),
            slices,
            uneven: None,
        });
    }
    let offsets: Vec<Vec3> = slices.iter().map(|slice| position(slice) - origin).collect();
    let (span, gaps) = (offsets[slices.len() - 1], (slices.len() - 1) as f64);
    let shares: Vec<f64> =
        offsets.iter().map(|offset| offset.dot(&normal) / span.dot(&normal)).collect();
    // Scanners round positions to as little as a tenth of a millimetre.
    let mean_step = span.norm() / gaps;
    let tolerance = (0.01 * mean_step).max((0.1 * mean_step).min(0.1));
    if let Some(off) =
        (0..slices.len()).find(|&k| (offsets[k] - span * shares[k]).norm() > tolerance)
    {
        bail!("{} lies to one side of the line through the other slices", slices[off].name(); "check that the series is one scan");
    }
    let worst = shares
        .iter()
        .enumerate()
        .map(|(k, share)| (share - k as f64 / gaps).abs() * span.norm())
        .fold(0.0, f64::max);
    if worst <= tolerance {
        if worst > 0.011 {
            reader.cx.warn(format!("the slices lie up to {worst:.3} mm from an even grid"));
        }
        return Ok(Layout { placement: placed(origin, span / gaps), slices, uneven: None });
    }
    let steps: Vec<f64> = shares.windows(2).map(|pair| (pair[1] - pair[0]) * span.norm()).collect();
    let mut sorted = steps.clone();
    sorted.sort_by(f64::total_cmp);
    let usual = sorted[(sorted.len() - 1) / 2];
    if reader.options.uneven != Some(Uneven::Resample) {
        let most = steps.iter().map(|step| (step - usual).abs()).fold(0.0, f64::max);
        let odd = steps.iter().position(|step| (step - usual).abs() > most / 2.0).unwrap_or(0);
        bail!("the slices are unevenly spaced, or some are missing: {} and {} are {:.3} mm apart, where {usual:.3} mm is usual",
            slices[odd].name(), slices[odd + 1].name(), steps[odd];
            "find the missing files, or set `uneven: resample` on the input to interpolate");
    }
    reader.cx.warn(format!(
        "slices from {:.3} to {:.3} mm apart were resampled to {usual:.3} mm",
        sorted[0],
        sorted[sorted.len() - 1]
    ));
    let uneven = Some(shares.iter().map(|share| share * span.norm() / usual).collect());
    Ok(Layout { placement: placed(origin, span.normalize() * usual), slices, uneven })
}

/// Where every position repeats, as in a time series, `frame` picks one of the repeats.
fn one_at_each_position<'a>(
    mut slices: Vec<Slice<'a>>,
    height: impl Fn(&Slice) -> f64,
    reader: &Reader,
) -> Result<Vec<Slice<'a>>> {
    slices.sort_by(|a, b| height(a).total_cmp(&height(b)));
    let mut places: Vec<&mut [Slice]> =
        slices.chunk_by_mut(|a, b| height(b) - height(a) < SAME_PLACE).collect();
    let repeats = places.iter().map(|place| place.len()).min().unwrap_or(1);
    if let Some(crowded) = places.iter().find(|place| place.len() > repeats) {
        bail!("{} and {} lie at the same position, and other slices do not repeat as often", crowded[0].name(), crowded[1].name();
            "move one away, or find the missing files");
    }
    let Channel::Number(frame) =
        pick("frame", reader.options.frame.map(Channel::Number), repeats, reader)?
    else {
        unreachable!("a frame is a number")
    };
    places.iter_mut().for_each(|place| place.sort_by_key(|slice| (slice.image.order, slice.frame)));
    Ok(places.iter().map(|place| place[frame]).collect())
}

impl Layout<'_> {
    pub fn into_volume(self, voxels: Voxels, reader: &Reader) -> Result<Volume> {
        let [nx, ny] = self.slices[0].image.size;
        let Some(heights) = &self.uneven else {
            return self.placement.volume([nx, ny, self.slices.len()], voxels, reader);
        };
        let grid = self.placement.grid(
            [nx, ny, ((heights[heights.len() - 1] + 0.01) as usize).saturating_add(1)],
            reader,
        )?;
        let kind = reader.options.kind.unwrap_or(Kind::Intensity);
        Volume::from_rows(grid, voxels.scalar_type(), kind, reader.cx, &|j, k, row| {
            let above =
                heights.partition_point(|&height| height <= k as f64).clamp(1, heights.len() - 1);
            let share =
                ((k as f64 - heights[above - 1]) / (heights[above] - heights[above - 1])).min(1.0);
            let share = if kind == Kind::Labels { share.round() } else { share };
            let mut upper = vec![0.0; nx];
            voxels.read(((above - 1) * ny + j) * nx, row);
            voxels.read((above * ny + j) * nx, &mut upper);
            row.iter_mut().zip(upper).for_each(|(value, upper)| *value += share * (upper - *value));
        })
    }
}
