//! Ordering a stack's slices by their position along its normal, and placing the grid.

use super::slice::Slice;
use crate::base::options::Uneven;
use crate::base::reader::Reader;
use crate::volume::placement::Placement;
use voxbake_core::{Kind, Mat3, Result, Vec3, Volume, Voxels, bail};

pub(super) struct Layout<'a> {
    pub slices: Vec<Slice<'a>>,
    placement: Placement,
    /// For uneven slices: where each lies, in steps of the even grid.
    uneven: Option<Vec<f64>>,
}

/// The slices are those of one volume, in order.
pub(super) fn arrange<'a>(slices: Vec<Slice<'a>>, reader: &Reader) -> Result<Layout<'a>> {
    slices.iter().filter_map(|slice| slice.image.doubt).for_each(|doubt| reader.cx.warn(doubt));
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
    if let Some(lost) = slices.iter().find(|slice| slice.plane().position.is_none()).filter(|_| {
        slices.iter().any(|s| s.plane().position.is_some() && s.image.planes.len() == 1)
    }) {
        bail!("{} has no position, unlike other slices", lost.name(); "move it away, or export the series again");
    } else if !positioned && slices.len() > 1 && reader.options.spacing.is_none() {
        reader.cx.warn(format!(
            "the frames have no positions, so they are stacked in order, {} mm apart",
            first.thickness.unwrap_or(1.0)
        ));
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
        bail!(
            "{} lies to one side of the line through the other slices", slices[off].name();
            "check that the series is one scan"
        );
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
        bail!(
            "the slices are unevenly spaced, or some are missing: {} and {} are {:.3} mm apart, \
             where {usual:.3} mm is usual",
            slices[odd].name(),
            slices[odd + 1].name(),
            steps[odd];
            "find the missing files, or set `uneven: resample` on the input to interpolate"
        );
    }
    reader.cx.warn(format!(
        "slices from {:.3} to {:.3} mm apart were resampled to {usual:.3} mm",
        sorted[0],
        sorted[sorted.len() - 1]
    ));
    let uneven = Some(shares.iter().map(|share| share * span.norm() / usual).collect());
    Ok(Layout { placement: placed(origin, span.normalize() * usual), slices, uneven })
}

impl Layout<'_> {
    /// `kind` is what the voxels are, unless the options say otherwise.
    pub fn into_volume(mut self, voxels: Voxels, kind: Kind, reader: &Reader) -> Result<Volume> {
        self.placement.labels = kind == Kind::Labels;
        let [nx, ny] = self.slices[0].image.size;
        let Some(heights) = &self.uneven else {
            return self.placement.volume([nx, ny, self.slices.len()], voxels, reader);
        };
        let grid = self.placement.grid(
            [nx, ny, ((heights[heights.len() - 1] + 0.01) as usize).saturating_add(1)],
            reader,
        )?;
        let kind = reader.options.kind.unwrap_or(kind);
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
