//! How much a ridge looks like bone. Fat and fascia are as bright, but tissue goes on beneath them.

use super::plane::{PIXEL, blurred, greatest_below, means_between, pixels_in};
use voxbake_core::Result;
use voxbake_core::kernels::plane::Plane;
use voxbake_core::statistics::quantile;

/// The blur at which ridges are found, in mm across and down. It suits an echo a millimetre thick.
const RIDGE_BLUR: [f64; 2] = [0.7, 0.5];
/// What lies beneath is blurred this much more sideways, so that no single speckle counts.
const SIDEWAYS_BLUR: [f64; 2] = [1.0, 0.0];
/// The squared cosine of a ridge's tilt below which it counts less: the beam only grazes it.
const GRAZING: f32 = 0.25;
/// Depths from the ridge in mm: the tissue above it, the start of its shadow, and all of that.
const ABOVE: [f64; 2] = [-6.0, -1.5];
const JUST_BELOW: [f64; 2] = [2.0, 8.0];
const BELOW: [f64; 2] = [2.0, 22.0];
/// An echo has faded this many mm under its crest.
const FADED: f64 = 2.5;
/// A shadow is compared with the brightest tissue within this many mm to either side.
const BESIDE: f64 = 18.0;
/// Plain tissue is darker than that by the first share, which a long fascia would add up. From the
/// second a shadow counts in full.
const UNEVEN: [f32; 2] = [0.1, 0.25];
/// A depth's usual brightness is this quantile of its row, blurred over so many mm of depth.
const USUAL: f64 = 0.75;
const USUAL_BLUR: [f64; 2] = [0.0, 3.0];
/// It is taken from one column of this many.
const THINNING: usize = 4;
/// Added to brightness and to ridge strength, so that ratios in the dark are not noise.
const DARK: f32 = 0.03;
const FLAT: f32 = 0.002;
/// The darkening from above to below counts as at least this: over a bone just under the skin
/// there is only dark gel.
const LEAST_STEP: f32 = 0.1;

pub(super) struct Evidence {
    /// How sharply brightness peaks at each pixel.
    pub ridges: Plane,
    brightness: Plane,
    above: Plane,
    just_below: Plane,
    below: Plane,
    brightest_below: Plane,
    sharpest_below: Plane,
    usual: Plane,
}

impl Evidence {
    pub fn of(image: &Plane) -> Result<Self> {
        let brightness = blurred(image, RIDGE_BLUR)?;
        let ridges =
            Plane::from_fn(brightness.size(), |x, y| ridge(&brightness, x as isize, y as isize));
        let tissue = blurred(&brightness, SIDEWAYS_BLUR)?;
        // Scanners put black margins beside the picture.
        let is_lit = |&x: &usize| (0..image.height).any(|y| image.row(y)[x] > DARK);
        let columns: Vec<usize> = (0..image.width).step_by(THINNING).filter(is_lit).collect();
        let usual =
            |y| quantile(columns.iter().map(|&x| tissue.row(y)[x].into()), USUAL).max(0.0) as f32;
        let height = image.height;
        Ok(Self {
            above: means_between(&tissue, ABOVE),
            just_below: means_between(&tissue, JUST_BELOW),
            below: means_between(&tissue, BELOW),
            usual: blurred(&Plane::from_fn([1, height], |_, y| usual(y)), USUAL_BLUR)?,
            sharpest_below: greatest_below(blurred(&ridges, SIDEWAYS_BLUR)?),
            brightest_below: greatest_below(tissue),
            brightness,
            ridges,
        })
    }

    /// The row of the top of the parabola through a peak and its neighbours.
    pub fn crest(&self, x: isize, y: isize) -> f64 {
        let [before, own, after] = [-1, 0, 1].map(|dy| self.ridges.clamped(x, y + dy));
        y as f64 + f64::from((before - after) / (2.0 * (before + after - 2.0 * own)))
    }

    /// By what share of its brightness a ridge outshines the tissue above it.
    pub fn prominence(&self, x: isize, y: isize) -> f32 {
        1.0 - (self.above.clamped(x, y) + DARK) / (self.brightness.clamped(x, y) + DARK)
    }

    /// For a pixel on a ridge: 0 unless every sign of bone is there.
    pub fn at(&self, x: isize, y: isize) -> f32 {
        let share = |value: f32| value.clamp(0.0, 1.0);
        let darker = |dark: f32, light: f32| share(1.0 - (dark + DARK) / (light + DARK));
        let (ridge, brightness, faded) =
            (self.ridges.clamped(x, y), self.brightness.clamped(x, y), y + pixels_in(FADED));
        let last_bright =
            share(1.0 - self.brightest_below.clamped(x, faded) / (brightness + DARK / 3.0));
        let last_ridge = share(1.0 - self.sharpest_below.clamped(x, faded) / (ridge + FLAT));
        if last_bright * last_ridge == 0.0 {
            return 0.0;
        }
        let beside =
            (x - pixels_in(BESIDE)..=x + pixels_in(BESIDE)).map(|x| self.below.clamped(x, y));
        let shadow = darker(self.below.clamped(x, y), beside.fold(0.0, f32::max));
        let shadow = shadow * share((shadow - UNEVEN[0]) / (UNEVEN[1] - UNEVEN[0]));
        let step = darker(self.just_below.clamped(x, y), self.above.clamped(x, y));
        // A bone that fills the frame has no lit tissue beside it, so all else must be plainer: a
        // fascia over dark muscle darkens as much. So does the picture's lower edge, which does not
        // stand out from what is above it.
        let stands_out = share(4.0 * self.prominence(x, y) - 0.4);
        let wide_shadow = step.powi(2) * (last_bright * last_ridge).powi(2) * stands_out;
        // Mirror images and reverberations lie within a shadow, and are dim for their depth.
        let lit = share(brightness / (self.usual.clamped(0, y) + DARK)).powi(3);
        let beneath = last_bright * last_ridge.powi(2) * shadow.max(wide_shadow);
        (ridge * step.max(LEAST_STEP)).sqrt() * beneath * lit
    }
}

/// The most negative curvature, scaled so that it does not depend on the blur.
fn ridge(image: &Plane, x: isize, y: isize) -> f32 {
    let at = |dx: isize, dy: isize| image.clamped(x + dx, y + dy);
    let (xx, yy) = (at(-1, 0) + at(1, 0) - 2.0 * at(0, 0), at(0, -1) + at(0, 1) - 2.0 * at(0, 0));
    let xy = (at(1, 1) + at(-1, -1) - at(1, -1) - at(-1, 1)) / 4.0;
    let least = (xx + yy) / 2.0 - ((xx - yy).powi(2) / 4.0 + xy * xy).sqrt();
    let facing = (least - xx).powi(2) / ((least - xx).powi(2) + xy * xy + f32::MIN_POSITIVE);
    (-least).max(0.0) * (facing / GRAZING).min(1.0) * (RIDGE_BLUR[1] / PIXEL).powi(2) as f32
}
