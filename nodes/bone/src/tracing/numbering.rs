//! Which rib is which.

use crate::tracing::ribs::Rib;
use crate::tracing::spine::Spine;
use voxbake_core::Context;
use voxbake_core::statistics::quantile;

const PAIRS: usize = 12;

/// For each level from the top, its number and its left and right rib.
pub(crate) fn number<'a>(
    sides: &'a [Vec<Rib>; 2],
    spine: &Spine,
    cx: &Context,
) -> Vec<(usize, [Option<&'a Rib>; 2])> {
    let steps =
        sides.iter().flat_map(|ribs| ribs.windows(2)).map(|pair| pair[0].height - pair[1].height);
    let usual = Some(quantile(steps, 0.5)).filter(|step| step.is_finite()).unwrap_or(22.0);
    let mut all: Vec<(usize, &Rib)> =
        (0..2).flat_map(|side| sides[side].iter().map(move |rib| (side, rib))).collect();
    all.sort_by(|a, b| b.1.height.total_cmp(&a.1.height));
    let mut levels = Vec::<(f64, [Option<&Rib>; 2])>::new();
    for (side, rib) in all {
        let drop = levels.last().map(|(height, ribs)| (height - rib.height, ribs[side].is_none()));
        if !drop.is_some_and(|(drop, is_free)| is_free && drop < 0.5 * usual) {
            // Vertebrae grow downwards, so only a step of nearly two leaves a pair out.
            let missed = drop.map_or(0.0, |(drop, _)| drop / usual - 0.75) as usize;
            levels.extend(vec![(rib.height, [None; 2]); missed + 1]);
        }
        levels.last_mut().expect("one was just added").1[side] = Some(rib);
    }
    let reach = |level: &(f64, [Option<&Rib>; 2])| {
        level.1.iter().flatten().map(|rib| rib.reach).fold(0.0, f64::max)
    };
    let widest = levels.iter().map(reach).fold(0.0, f64::max);
    let (top, bottom) = (&levels[0], &levels[levels.len() - 1]);
    let (above, below) = (spine.axis[spine.axis.len() - 1].z - top.0, bottom.0 - spine.axis[0].z);
    let starts_at_first =
        levels.len() >= PAIRS || above > 1.5 * usual || reach(top) < 0.62 * widest;
    let ends_at_last = !starts_at_first && below > 1.7 * usual;
    if !starts_at_first && !ends_at_last {
        cx.warn("neither the first nor the last rib is in view, so the topmost is called 1, which may be wrong");
    }
    let first = if ends_at_last { PAIRS + 1 - levels.len() } else { 1 };
    (first..).zip(levels.into_iter().map(|level| level.1)).collect()
}
