//! Solves for the cage as a whole: spine, traces, levels and numbers.

use crate::evidence::Evidence;
use crate::levels::{self, Level};
use crate::map::Map;
use crate::numbering::{self, Numbering};
use crate::slots::{self, Slots};
use crate::spine::{SIDES, Spine};
use crate::trace::Trace;
use crate::{arcs, line, ridges};
use rayon::prelude::*;
use voxbake_core::{Context, Result, Vec3, Volume, bail};

/// In mm. Where no trace at the spine is as long, there are only transverse processes.
const SHORTEST_CAGE: f64 = 45.0;
const HINT: &str = "give a CT that shows where ribs join the spine; \
    other bones can be unwound from `labels` or `centerlines` by the recipe `unwind`";

pub(crate) struct Solution {
    pub evidence: Evidence,
    /// The bone at the scale of a rib.
    pub smooth: Map,
    pub spine: Spine,
    pub levels: Vec<Level>,
    pub numbering: Numbering,
    /// The left ribs, and the right.
    pub slots: [Slots; 2],
}

impl Solution {
    pub fn new(ct: &Volume, cx: &Context) -> Result<Self> {
        let evidence = Evidence::new(ct, cx)?;
        cx.check_cancelled()?;
        let Some(spine) = Spine::find(&evidence) else {
            bail!("no ribs were found, as the scan shows no spine"; "{HINT}")
        };
        let smooth = ridges::smooth_bone(&evidence);
        let ridges = ridges::find(&evidence, &smooth);
        cx.check_cancelled()?;
        let sides = SIDES.map(|(_, side)| {
            let trace = |arc: &Vec<Vec3>| Trace::new(arc, &evidence, &smooth, &spine, side);
            arcs::find(&ridges, &spine, side).par_iter().filter_map(trace).collect::<Vec<_>>()
        });
        let levels = levels::find(&sides);
        let numbering = numbering::number(&levels, &sides, room(&levels, &spine));
        let mut slots =
            [0, 1].map(|side| slots::fill(&levels, &numbering, &sides[side], side, &spine));
        if numbering.size.is_some() {
            slots::settle_ends(&mut slots);
        }
        let is_rib = |trace: &Trace| trace.length() > SHORTEST_CAGE && trace.is_clear();
        if !slots.iter().flatten().flatten().any(is_rib) {
            bail!("no ribs were found that join a spine"; "{HINT}");
        }
        Ok(Self { evidence, smooth, spine, levels, numbering, slots })
    }
}

/// How many more levels the canal has room for, above the first and below the last.
fn room(levels: &[Level], spine: &Spine) -> [i32; 2] {
    let [first, second, ..] = levels else { return [0; 2] };
    let [.., last_but_one, last] = levels else { return [0; 2] };
    // Half a level is kept back, since a rib at the very border may leave no trace.
    let count = |mm: f64, pitch: f64| (mm / pitch - 0.5).max(0.0) as i32;
    [
        count(line::length(&spine.canal) - first.height, first.height - second.height),
        count(last.height, last_but_one.height - last.height),
    ]
}
