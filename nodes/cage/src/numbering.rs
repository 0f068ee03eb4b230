//! Numbers the levels by how well twelve of them match a rib cage, and says how sure that is.
//!
//! Neither the first nor the last rib need be in view. Costs are squared standard deviations.

use crate::levels::Level;
use crate::line::best;
use crate::trace::Trace;

pub(crate) const PAIRS: i32 = 12;
/// A usual adult's ribs as they are traced, in mm, and the spread of their logarithms.
pub(crate) const LENGTHS: [(f64, f64); 12] = [
    (107.0, 0.25),
    (195.0, 0.14),
    (240.0, 0.12),
    (265.0, 0.12),
    (280.0, 0.12),
    (285.0, 0.12),
    (285.0, 0.12),
    (275.0, 0.12),
    (255.0, 0.12),
    (225.0, 0.13),
    (170.0, 0.2),
    (95.0, 0.5),
];
/// The same for their furthest from the midline.
const WIDTHS: [(f64, f64); 12] = [
    (62.0, 0.12),
    (88.0, 0.1),
    (105.0, 0.1),
    (115.0, 0.1),
    (121.0, 0.1),
    (126.0, 0.1),
    (130.0, 0.1),
    (132.0, 0.1),
    (132.0, 0.1),
    (129.0, 0.1),
    (118.0, 0.13),
    (85.0, 0.35),
];
/// The same for a transverse process of the neck or the loin, which may be any shorter.
pub(crate) const PROCESS: (f64, f64) = (24.0, 0.3);
/// The most that one measure can cost, since a trace may be wrong or a rib removed.
const OUTLIER: f64 = 9.0;
/// The spread of the logarithm of a patient's size.
const SIZE_SPREAD: f64 = 0.12;
/// The longest rib over the shortest, in a cage that does not taper. In people it is over 2.
const UNTAPERED: f64 = 1.5;
/// A numbering is sure if the next best costs this much more.
const SURE: f64 = 5.0;

pub(crate) struct Numbering {
    /// The top level's number, which is 0 for the last vertebra of the neck.
    pub first: i32,
    /// The patient's size over the usual.
    /// `None` for a phantom, to which usual lengths do not apply.
    pub size: Option<f64>,
    pub is_sure: bool,
}

/// `room` is how many more levels the scan shows above the first and below the last.
pub(crate) fn number(levels: &[Level], sides: &[Vec<Trace>; 2], room: [i32; 2]) -> Numbering {
    let count = levels.len() as i32;
    if let Some(top) = top_of_phantom(levels, sides, room) {
        return Numbering { first: 1 - top, size: None, is_sure: true };
    }
    let cost = |first: i32, size: f64| {
        let of_level = |(level, number): (&Level, i32)| {
            let traces = (0..2).filter_map(|side| Some(&sides[side][level.traces[side]?]));
            // The side that fits better counts more, since the other may be traced badly.
            let costs = traces.map(|trace| trace_cost(trace, number, size));
            costs.reduce(|a, b| a.min(b) + a.max(b) / 3.0).unwrap_or(absence_cost(number))
        };
        let empty = (first - room[0]..first).chain(first + count..first + count + room[1]);
        levels.iter().zip(first..).map(of_level).sum::<f64>()
            + empty.map(absence_cost).sum::<f64>()
            + (libm::log(size) / SIZE_SPREAD).powi(2).min(2.0 * OUTLIER)
    };
    let fit = |first: i32| {
        let sizes = (20..=70).map(|step| f64::from(step) / 50.0);
        let size = best(sizes, |&size| -cost(first, size)).unwrap_or(1.0);
        (cost(first, size), first, size)
    };
    let mut fits: Vec<(f64, i32, f64)> = (1 - count..=PAIRS + 1).map(fit).collect();
    fits.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (cost, first, size) = fits[0];
    Numbering { first, size: Some(size), is_sure: fits[1].0 - cost > SURE }
}

/// The first level with ribs, if the cage is whole in view and yet tapers at neither end. No human
/// one is like that, so it is numbered from the top.
fn top_of_phantom(levels: &[Level], sides: &[Vec<Trace>; 2], room: [i32; 2]) -> Option<i32> {
    let pair = |level: &Level| [0, 1].map(|side| level.traces[side].map(|n| &sides[side][n]));
    let has_rib =
        |level: &Level| pair(level).iter().flatten().any(|t| t.length() > 2.0 * PROCESS.0);
    let (top, bottom) = (levels.iter().position(has_rib)?, levels.iter().rposition(has_rib)?);
    let whole = |trace: Option<&Trace>| trace.filter(|t| !t.is_partial()).map(Trace::length);
    let lengths: Vec<f64> =
        levels[top..=bottom].iter().flat_map(pair).map(whole).collect::<Option<_>>()?;
    let [least, most] =
        [f64::min, f64::max].map(|pick| lengths.iter().copied().fold(lengths[0], pick));
    let is_inside = room[0] + top as i32 > 0 && room[1] + (levels.len() - 1 - bottom) as i32 > 0;
    (is_inside && bottom - top < PAIRS as usize && most < UNTAPERED * least).then_some(top as i32)
}

/// Twelfth ribs are often too small to trace.
fn absence_cost(number: i32) -> f64 {
    match number {
        1..PAIRS => OUTLIER,
        PAIRS => OUTLIER / 2.0,
        _ => 0.0,
    }
}

fn trace_cost(trace: &Trace, number: i32, size: f64) -> f64 {
    let cost = |measured: f64, (usual, spread): (f64, f64), may_be_less: bool| {
        let deviation = libm::log(measured.max(1.0) / (usual * size)) / spread;
        if may_be_less && deviation < 0.0 { 0.0 } else { deviation.powi(2).min(OUTLIER) }
    };
    if !(1..=PAIRS).contains(&number) {
        // Below the ribs, a long trace that is not clear is the pelvis.
        let weight = if number > PAIRS && !trace.is_clear() { 0.0 } else { 2.0 };
        return weight * cost(trace.length(), PROCESS, true);
    }
    let rib = number as usize - 1;
    cost(trace.length(), LENGTHS[rib], trace.is_partial())
        + cost(trace.width, WIDTHS[rib], trace.is_cut[1])
}
