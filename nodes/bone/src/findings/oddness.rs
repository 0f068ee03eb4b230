//! How much each section of a rib differs from those before and after it.
//!
//! A cell counts only if it differs from both sides in the same way, so a gradual change or the edge of
//! another bone does not. Each difference is held against those that the same cell shows further along,
//! which is how noise, streaks and thick slices are allowed for.

use crate::findings::shaft::{CELLS, Shaft};
use voxbake_core::kernels::gaussian::tap_by_tap;

/// One way of comparing. All are in mm along the rib.
#[derive(Clone, Copy)]
pub(crate) struct Test {
    /// The blur of the place itself, and of its two sides.
    blurs: [f64; 2],
    /// How far off the sides lie.
    apart: usize,
    /// Whether the changes along the rib are compared, and not the values.
    of_slope: bool,
}

/// For a crack, a small and a large lesion, and a step.
pub(crate) const TESTS: [Test; 4] = [
    Test { blurs: [0.3, 0.7], apart: 2, of_slope: false },
    Test { blurs: [1.0, 1.0], apart: 4, of_slope: false },
    Test { blurs: [2.0, 1.5], apart: 7, of_slope: false },
    Test { blurs: [0.7, 0.7], apart: 3, of_slope: true },
];

/// In mm beyond each side: where the usual difference is measured.
const FURTHER: std::ops::RangeInclusive<usize> = 2..=20;
/// Keeps a scan without noise from dividing by nothing. It is about 2 HU in bone.
const LEAST_NOISE: f32 = 0.04;
/// A change is of density if this share of it has one sign. Otherwise bone has moved.
const ONE_SIGN: f32 = 0.6;

#[derive(Clone, Copy)]
pub(crate) struct Oddness {
    pub amount: f64,
    pub kind: &'static str,
    /// The place in the shaft's values that differs most.
    pub at: usize,
}

/// For each station.
pub(crate) fn along(shaft: &Shaft, test: Test) -> Vec<Oddness> {
    let last = shaft.len() - 1;
    let moved = |at: usize, by: isize| {
        (at / CELLS).saturating_add_signed(by).min(last) * CELLS + at % CELLS
    };
    let [own, sides] = test.blurs.map(|blur| {
        let values = tap_by_tap::along([CELLS, 1, shaft.len()], &shaft.values, 2, blur);
        let slope = |at: usize| values[moved(at, 1)] - values[moved(at, -1)];
        if test.of_slope { (0..values.len()).map(slope).collect() } else { values }
    });
    let apart = test.apart as isize;
    let differences = |at: usize| [-apart, apart].map(|by| own[at] - sides[moved(at, by)]);
    let bends: Vec<f32> =
        (0..own.len()).map(differences).map(|[a, b]| (a + b).abs() / 2.0).collect();
    let of_section = |station: usize| {
        let (cells, mut noise) = (station * CELLS..(station + 1) * CELLS, [0.0; CELLS]);
        for by in FURTHER.map(|mm| apart + mm as isize).flat_map(|mm| [-mm, mm]) {
            let further = &bends[moved(cells.start, by)..];
            noise.iter_mut().zip(further).for_each(|(sum, bend)| *sum += bend);
        }
        let (noise, weights) =
            (noise.map(|sum| sum / (2 * FURTHER.count()) as f32), &shaft.weights[cells.clone()]);
        let shared: f32 = noise.iter().zip(weights).map(|(own, weight)| own * weight).sum();
        let part = |((at, weight), noise): ((usize, &f32), f32)| {
            let [a, b] = differences(at);
            let least = if a * b > 0.0 { a.abs().min(b.abs()) } else { 0.0 };
            let ratio = least / (noise + shared).max(LEAST_NOISE);
            (weight * ratio * ratio.sqrt()).copysign(a)
        };
        let parts: Vec<f32> = cells.clone().zip(weights).zip(noise).map(part).collect();
        summed(&parts, cells.start, test)
    };
    (0..=last).map(of_section).collect()
}

fn summed(parts: &[f32], first: usize, test: Test) -> Oddness {
    let (total, signed) =
        (parts.iter().map(|part| part.abs()).sum::<f32>(), parts.iter().sum::<f32>());
    let kind = match () {
        _ if test.of_slope || signed.abs() < ONE_SIGN * total => "displaced",
        _ if signed < 0.0 => "darker",
        _ => "denser",
    };
    let greatest = (0..CELLS).max_by(|&a, &b| parts[a].abs().total_cmp(&parts[b].abs()));
    let amount = libm::cbrt(f64::from(total * total));
    Oddness { amount, kind, at: first + greatest.unwrap_or(0) }
}
