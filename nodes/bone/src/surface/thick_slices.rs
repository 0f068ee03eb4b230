//! Undoes the blur of thick slices across a bone.
//!
//! A cortex that lies flat in a slice is diluted, and more so where two slices share it, so a sloping
//! rib gets a dark spot at each slice that it crosses. But the slope also means that the slices cut
//! nearly the same section at many heights. Those cuts are pooled into one finely sampled section,
//! which is deconvolved. Samples are then scaled by sharp over blurred, not replaced, so a gap in the
//! cortex stays a gap.

use crate::lines::path::Frame;
use crate::surface::section::{Line, Section};
use voxbake_core::kernels::sampling::cell::lerp;
use voxbake_core::statistics::quantile;
use voxbake_core::{Affine, Interpolation, Mat3, Sampler, Vec3, Volume};

/// Slices count as thick if they blur a section by more than this many of the scan's pixels.
const THICK: f64 = 1.5;
/// A section is estimated every so many mm along the bone.
const SECTION_STEP: f64 = 6.0;
/// From the cuts within this many mm each way. More finds more heights, but the bone changes.
const POOLING: f64 = 15.0;
/// The most cells from a section's middle to its edge, which bounds the time for a thick bone.
const MOST_CELLS: f64 = 40.0;
/// A greater gain would make soft tissue in a gap look like bone.
const MOST_GAIN: f32 = 3.0;

/// By how much the slices have diluted each place in one bone.
pub(crate) struct Deblurring {
    lattice: Lattice,
    cuts: Vec<Cut>,
    /// For each station, at each cell of the lattice.
    gains: Vec<Vec<f32>>,
}

/// A square of cells across the bone, whose rows lie along the slices.
#[derive(Clone, Copy)]
struct Lattice {
    /// In mm.
    cell: f64,
    /// Cells each way from the middle one.
    half: usize,
}

/// How the slices meet the plane of a station.
struct Cut {
    center: Vec3,
    /// Unit vectors in that plane: along the slices, and through them.
    axes: [Vec3; 2],
    /// The centre's slice, with a fraction.
    slice: f64,
    /// Slices for each mm of the second axis.
    rate: f64,
    /// The mm of that axis that one voxel averages.
    blur: f64,
}

impl Deblurring {
    /// `None` if the slices are thin. The frames are `step` mm apart, and the bone lies within
    /// `radius` mm of them.
    pub fn new(ct: &Volume, frames: &[Frame], step: f64, radius: f64) -> Option<Self> {
        let spacing = ct.grid().spacing();
        let least_blur = THICK * quantile(spacing.iter().copied(), 0.5);
        if spacing.max() <= least_blur {
            return None;
        }
        let reach = radius + spacing.max();
        let cell = step.max(reach / MOST_CELLS);
        let lattice = Lattice { cell, half: (reach / cell).ceil() as usize };
        let cuts: Vec<Cut> = frames.iter().map(|frame| Cut::new(ct, frame)).collect();
        let lines: Vec<Vec<Line>> = cuts.iter().map(|cut| cut.lines(ct, lattice)).collect();
        let [stride, pooled] = [SECTION_STEP, POOLING].map(|mm| (mm / step).ceil() as usize);
        let section = |n: usize| {
            let station = (n * stride).min(cuts.len() - 1);
            let near = &lines[station.saturating_sub(pooled)..cuts.len().min(station + pooled + 1)];
            let blur = cuts[station].blur;
            (blur > least_blur).then(|| Section::new(near, lattice.side(), blur / cell))
        };
        let sections: Vec<_> = (0..cuts.len() / stride + 2).map(section).collect();
        let gains = |(station, cut): (usize, &Cut)| {
            let mut gains = vec![1.0; lattice.side().pow(2)];
            let onwards = (station % stride) as f32 / stride as f32;
            for (section, share) in
                sections[station / stride..].iter().zip([1.0 - onwards, onwards])
            {
                if let Some(section) = section {
                    cut.add_gains(section, share * section.trust, lattice, &mut gains);
                }
            }
            gains
        };
        Some(Self { lattice, gains: cuts.iter().enumerate().map(gains).collect(), cuts })
    }

    /// What thin slices would show at a point in a station's plane, where the scan shows `value`.
    pub fn restored(&self, station: usize, point: Vec3, value: f64) -> f64 {
        // Fat and lung are left as they are.
        if value <= 0.0 {
            return value;
        }
        let (cut, gains) = (&self.cuts[station], &self.gains[station]);
        let [(column, right), (row, up)] =
            cut.axes.map(|axis| self.lattice.between((point - cut.center).dot(&axis)));
        let [low, high] = [row, row + 1].map(|row| {
            let first = row * self.lattice.side() + column;
            lerp(gains[first], gains[first + 1], right)
        });
        value * f64::from(lerp(low, high, up))
    }
}

impl Lattice {
    fn side(self) -> usize {
        2 * self.half + 1
    }

    /// In mm from the middle.
    fn offset(self, cell: usize) -> f64 {
        (cell as f64 - self.half as f64) * self.cell
    }

    fn index(self, offset: f64) -> f64 {
        offset / self.cell + self.half as f64
    }

    /// The cell before an offset, and the share of the way to the next. Beyond the edge, the edge.
    fn between(self, offset: f64) -> (usize, f32) {
        let index = self.index(offset).clamp(0.0, 2.0 * self.half as f64) as f32;
        let first = (index as u32).min(self.side() as u32 - 2);
        (first as usize, index - first as f32)
    }
}

impl Cut {
    fn new(ct: &Volume, &[center, first, second]: &Frame) -> Self {
        let (grid, axis) = (ct.grid(), ct.grid().spacing().imax());
        let gradient: Vec3 = grid.to_index().linear.row(axis).transpose();
        let in_plane = first * gradient.dot(&first) + second * gradient.dot(&second);
        let through = in_plane.try_normalize(0.0).unwrap_or(second);
        Self {
            center,
            axes: [through.cross(&first.cross(&second)), through],
            slice: grid.to_index().apply(center)[axis],
            rate: in_plane.norm().max(f64::EPSILON),
            blur: grid.to_world().linear.column(axis).dot(&through).abs(),
        }
    }

    /// The slice at a row of the lattice, with a fraction.
    fn slice_at(&self, lattice: Lattice, row: usize) -> f64 {
        self.slice + lattice.offset(row) * self.rate
    }

    /// Where the middle of a slice crosses the second axis, in mm.
    fn height(&self, slice: f64) -> f64 {
        (slice - self.slice) / self.rate
    }

    /// The scan along the middle of each slice, where no other slice is blended in.
    fn lines(&self, ct: &Volume, lattice: Lattice) -> Vec<Line> {
        let [low, high] = [0, lattice.side() - 1].map(|row| self.slice_at(lattice, row));
        let linear =
            Mat3::from_columns(&[self.axes[0] * lattice.cell, Vec3::zeros(), Vec3::zeros()]);
        let mut values = vec![0.0; lattice.side()];
        let line = |slice: i64| {
            let height = self.height(slice as f64);
            let offset = self.center + self.axes[0] * lattice.offset(0) + self.axes[1] * height;
            Sampler::new(ct, Affine { linear, offset }, Interpolation::Linear).row_or(
                0,
                0,
                0.0,
                &mut values,
            );
            Line::new((lattice.index(height).round() as usize).min(lattice.side() - 1), &values)
        };
        (low.ceil() as i64..=high.floor() as i64).map(line).collect()
    }

    /// Adds a share of the way from 1 to the sharp section over what these slices would show of it.
    fn add_gains(&self, section: &Section, share: f32, lattice: Lattice, gains: &mut [f32]) {
        for (row, gains) in gains.chunks_mut(lattice.side()).enumerate() {
            let slice = self.slice_at(lattice, row);
            let onwards = (slice - slice.floor()) as f32;
            let [below, above] = [0.0, 1.0].map(|next| {
                let (row, up) = lattice.between(self.height(slice.floor() + next));
                let pairs = section.blurred[row].iter().zip(&section.blurred[row + 1]);
                pairs.map(move |(&low, &high)| lerp(low, high, up))
            });
            let shown = below.zip(above).map(|(below, above)| lerp(below, above, onwards));
            for ((gain, sharp), shown) in gains.iter_mut().zip(&section.sharp[row]).zip(shown) {
                *gain += share * ((sharp / shown).min(MOST_GAIN) - 1.0);
            }
        }
    }
}
