//! Lets rays end in a dent of the cortex.
//!
//! The outline is smooth so that it spans a gap, and so it spans a buckle too. A ray there crosses as
//! much cortex as its neighbours, only deeper, and looks like them. A buckle differs from a gap in
//! that the cortex is still there, so a ray is shortened only if it finds it.

use voxbake_core::statistics::quantile;

/// The usual density at the surface is found for stretches of this many mm.
const STRETCH: f64 = 4.0;
/// It is the median over this many mm each way, of which a dent is the lesser part.
const USUAL: f64 = 10.0;
/// A ray whose end has less than this share of the usual density has passed the surface.
const PASSED: f64 = 0.8;
/// In HU. Anything less may be marrow, behind a gap.
const LEAST_CORTEX: f64 = 250.0;
/// The deepest dent, as a share of the ray.
const DEEPEST: f64 = 0.85;
/// Samples in which that depth is searched.
const SEARCH: usize = 16;

/// Moves the spans inwards where the cortex has. They are in order of station, `step` mm apart, then
/// of angle. `density` gives the value on a ray, at some mm from the centerline.
pub(crate) fn follow(
    spans: &mut [[f32; 2]],
    angles: usize,
    step: f64,
    density: impl Fn(usize, f64) -> f64,
) {
    let ends: Vec<f64> =
        spans.iter().enumerate().map(|(ray, span)| density(ray, span[1].into())).collect();
    let stations = spans.len() / angles;
    let [stretch, reach] = [STRETCH, USUAL].map(|mm| (mm / step).ceil() as usize);
    for first in (0..stations).step_by(stretch) {
        let middle = (first + stretch / 2).min(stations - 1);
        for angle in 0..angles {
            let ray = |station: usize| station * angles + angle;
            let near = middle.saturating_sub(reach)..stations.min(middle + reach + 1);
            let usual = quantile(near.map(|station| ends[ray(station)]), 0.5);
            for ray in (first..stations.min(first + stretch)).map(ray) {
                if ends[ray] < PASSED * usual {
                    let depth = dent(spans[ray][1].into(), usual, |radius| density(ray, radius));
                    spans[ray] = spans[ray].map(|radius| (radius - depth as f32).max(0.0));
                }
            }
        }
    }
}

/// The mm from a ray's end in to the surface, or 0 if no cortex lies behind it.
fn dent(length: f64, usual: f64, density: impl Fn(f64) -> f64) -> f64 {
    let (unit, level) = (DEEPEST * length / SEARCH as f64, PASSED * usual);
    let (mut outer, mut surface) = (density(length), None);
    for n in 1..=SEARCH {
        let inner = density(length - unit * n as f64);
        if outer < level && level <= inner {
            surface = Some(unit * (n as f64 - (inner - level) / (inner - outer)));
        }
        if inner >= usual.max(LEAST_CORTEX) {
            return surface.unwrap_or(0.0);
        }
        outer = inner;
    }
    0.0
}
