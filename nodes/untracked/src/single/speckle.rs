//! A frame's fine grain, and how alike the grain of two frames is.

use std::ops::Range;
use voxbake_core::kernels::plane::Plane;
use voxbake_core::statistics::quantile;

/// In pixels. The grain is what lies between these blurs: finer is noise, and coarser is anatomy.
const BAND: [f64; 2] = [0.7, 3.0];
/// In pixels. Contrast is evened out over this blur, so that a bright edge counts no more than tissue.
const CONTRAST_BLUR: f64 = 4.0;
/// Contrast below this share of the frame's range is not amplified, since it is rounding.
const LEAST_CONTRAST: f32 = 1.0 / 255.0;
/// A patch with a mean square below this is blank: a shadow, or outside the scanner's picture.
const BLANK: f64 = 0.1;
/// A patch's side in pixels. Smaller ones follow tissue that deforms, but match more by chance.
const PATCH: usize = 44;
/// How far a patch is sought round the shift that is expected, in pixels.
const REACH: isize = 2;
/// Products are summed in this many lanes, in an order that no instruction set changes.
const LANES: usize = 8;

/// In pixels, across and down: what the first frame shows at `p`, the second shows at `p + shift`.
pub(crate) type Shift = [isize; 2];
/// Columns and rows.
type Window = [Range<isize>; 2];

pub(crate) struct Speckle(Plane);

impl Speckle {
    pub fn of(frame: &Plane) -> Self {
        let [fine, coarse] = BAND.map(|blur| frame.blurred([blur; 2]));
        let grain = Plane::from_fn(frame.size(), |x, y| fine.get(x, y) - coarse.get(x, y));
        let power = Plane::from_fn(frame.size(), |x, y| grain.get(x, y) * grain.get(x, y))
            .blurred([CONTRAST_BLUR; 2]);
        let [low, high] = voxbake_core::statistics::range_of(&frame.values).unwrap_or_default();
        let least = (LEAST_CONTRAST * (high - low) as f32).powi(2);
        Self(Plane::from_fn(frame.size(), |x, y| {
            let value = grain.get(x, y) / (power.get(x, y) + least).sqrt();
            if least > 0.0 && value.is_finite() { value } else { 0.0 }
        }))
    }

    /// The same grain in other places, which can match the frame only by chance.
    pub fn upside_down(&self) -> Self {
        Self(Plane { values: self.0.values.iter().rev().copied().collect(), ..self.0 })
    }

    /// The shift within `reach` of `expected` at which the whole frames match best, and their
    /// correlation there.
    pub fn best_shift(&self, other: &Self, expected: Shift, reach: Shift) -> Option<Peak> {
        self.peak(other, self.0.size().map(|side| 0..side as isize), expected, reach)
    }

    /// Each patch's correlation at its own best shift near `expected`, by rows. A blank one has none.
    pub fn likeness(&self, other: &Self, expected: Shift) -> Vec<Option<f64>> {
        let peaks = self.patches().map(|patch| self.peak(other, patch, expected, [REACH; 2]));
        peaks.map(|peak| Some(peak?.correlation)).collect()
    }

    /// Each patch's middle from the frame's, in pixels.
    pub fn patch_middles(&self) -> Vec<[f64; 2]> {
        let middle = |patch: Window| {
            [0, 1].map(|n| (patch[n].start + patch[n].end - self.0.size()[n] as isize) as f64 / 2.0)
        };
        self.patches().map(middle).collect()
    }

    fn patches(&self) -> impl Iterator<Item = Window> {
        let [columns, rows] = self.0.size().map(|side| {
            let count = (side / PATCH).max(1);
            (0..count).map(move |n| (n * side / count) as isize..((n + 1) * side / count) as isize)
        });
        rows.flat_map(move |rows| columns.clone().map(move |across| [across, rows.clone()]))
    }

    fn peak(&self, other: &Self, window: Window, expected: Shift, reach: Shift) -> Option<Peak> {
        // Only the part that stays inside the other frame at every shift is compared.
        let window: Window = std::array::from_fn(|axis| {
            let (side, Range { start, end }) = (self.0.size()[axis] as isize, &window[axis]);
            (reach[axis] - expected[axis]).max(*start)
                ..(side - reach[axis] - expected[axis]).min(*end)
        });
        let own = mean_product([self, self], &window, [[0; 2]; 2])?;
        let others = mean_product([other, other], &window, [expected; 2])?;
        if own.min(others) < BLANK {
            return None;
        }
        let [width, height] = reach.map(|reach| 2 * reach as usize + 1);
        let shift = |x: usize, y: usize| {
            [expected[0] - reach[0] + x as isize, expected[1] - reach[1] + y as isize]
        };
        let correlations = Plane::from_fn([width, height], |x, y| {
            let product = mean_product([self, other], &window, [[0; 2], shift(x, y)]);
            (product.unwrap_or(0.0) / (own * others).sqrt()) as f32
        });
        Some(summit(&correlations, shift(0, 0)))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Peak {
    pub shift: [f64; 2],
    pub correlation: f64,
}

/// `None` if all are blank.
pub(crate) fn median(patches: &[Option<f64>]) -> Option<f64> {
    Some(quantile(patches.iter().flatten().copied(), 0.5)).filter(|median| !median.is_nan())
}

/// The highest point, between pixels by a parabola each way. The first pixel stands for `corner`.
fn summit(correlations: &Plane, corner: Shift) -> Peak {
    let Plane { width, values, .. } = correlations;
    let best = (0..values.len()).max_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap_or(0);
    let mut peak = Peak { shift: [0.0; 2], correlation: values[best].into() };
    for (axis, (place, stride)) in
        [(best % width, 1), (best / width, *width)].into_iter().enumerate()
    {
        peak.shift[axis] = (corner[axis] + place as isize) as f64;
        if place > 0 && place + 1 < correlations.size()[axis] {
            let [before, top, after] =
                [best - stride, best, best + stride].map(|n| f64::from(values[n]));
            let offset = (after - before) / (2.0 * (2.0 * top - before - after)).max(f64::EPSILON);
            peak.shift[axis] += offset;
            peak.correlation += (after - before) * offset / 4.0;
        }
    }
    peak
}

/// Over a window, shifted in each frame. `None` if it is empty.
fn mean_product(
    frames: [&Speckle; 2],
    [columns, rows]: &Window,
    shifts: [Shift; 2],
) -> Option<f64> {
    if columns.is_empty() || rows.is_empty() {
        return None;
    }
    let mut sums = [0.0f32; LANES];
    for row in rows.clone() {
        let [(first, first_rest), (second, second_rest)] = [0, 1].map(|side| {
            let (plane, [across, down]) = (&frames[side].0, shifts[side]);
            let start = (row + down) as usize * plane.width + (columns.start + across) as usize;
            plane.values[start..][..columns.len()].as_chunks::<LANES>()
        });
        for (a, b) in first.iter().zip(second) {
            sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
        }
        sums[0] += first_rest.iter().zip(second_rest).map(|(a, b)| a * b).sum::<f32>();
    }
    Some(sums.into_iter().map(f64::from).sum::<f64>() / (columns.len() * rows.len()) as f64)
}
