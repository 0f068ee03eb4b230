use crate::findings::oddness::{self, Oddness, TESTS};
use crate::findings::shaft::Shaft;
use crate::nodes::locate::locate_position;
use crate::ports::{self, SPINE};
use crate::status::{self, Statuses};
use crate::strips::sheet::rib;
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::ops::Range;
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::Positive;
use voxbake_core::statistics::quantile;
use voxbake_core::{Cell, Context, Points, Result, Strip, Table, Unwinding, Vec3, Volume, words};

/// Marks places where a rib differs from the rest of itself and from its fellow on the other side.
///
/// Such a place may be a fracture or a lesion. It has been tried on planted ones only, and never on
/// real fractures. First ribs, and the first 35 mm and last 20 mm of the others, are not searched.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct FindLesions {
    /// The least score that is marked. A usual section scores about 1. Lower finds fainter lesions, and
    /// marks more sound places.
    pub above: Positive,
}

impl Default for FindLesions {
    fn default() -> Self {
        Self { above: Positive(3.0) }
    }
}

/// In mm: a rib's neck and its tip, whose shapes change too fast to be judged.
const ENDS: [usize; 2] = [35, 20];
/// In mm. Marks are at least this far apart.
const APART: usize = 15;
/// How far a test's amounts are scaled to those that are usual in this scan, as a power.
const SCALING: f64 = 0.7;
/// Where the fellow scores over the first number within 7 mm, a score is lowered by up to the second factor.
const FELLOW: [f64; 2] = [2.5, 1.25];
const FELLOW_REACH: usize = 7;

struct Rib<'a> {
    strip: &'a Strip,
    /// Whether it is a right one, and its number.
    place: (bool, usize),
    shaft: Shaft,
    /// By test, then station.
    oddness: [Vec<Oddness>; TESTS.len()],
}

impl Node for FindLesions {
    const NAME: &str = "find_lesions";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[ports::CT, ports::UNWINDING, status::PORT];
    const OUTPUTS: &[Output] = &[
        Output::new(
            "table",
            Type::TABLE,
            "The marks, the highest `score` first. Each has its `bone`, its `kind` (`darker`, `denser` or \
             `displaced`), `along_mm` from the rib's start, `x`, `y`, `z` in the scan, `column` and `row` \
             in the layout, and the rib's `status`.",
        ),
        Output::new("points", Type::POINTS, "The same places, for `marks` in `layout`."),
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (ct, all): (&Volume, &Unwinding) = (inputs.get("ct")?, inputs.get("unwinding")?);
        let statuses = Statuses::new(inputs.optional("checks"))?;
        let others = all.strips.iter().filter(|strip| rib(strip).is_none() && strip.name != SPINE);
        let others: Vec<String> = others.map(|strip| strip.name.clone()).collect();
        if !others.is_empty() {
            cx.warn(format!(
                "only ribs, named as in `rib_left_7`, are searched for lesions, and not {}",
                words::some_of(&others, 4)
            ));
        }
        let ribs: Vec<Rib> =
            all.strips.par_iter().filter_map(|strip| Rib::new(ct, strip)).collect();
        cx.check_cancelled()?;
        let (mut rows, mut positions) = (Vec::new(), Vec::new());
        for (number, (rib, station, mark)) in (1..).zip(self.marks(&ribs)) {
            let (position, name) = (rib.shaft.position(mark.at), rib.strip.name.as_str());
            let [column, row, _] = locate_position(all, position)?.pixel.map(f64::round);
            let rounded = |value: f64| Cell::Number((value * 10.0).round() / 10.0);
            let [x, y, z] = position.into();
            let mut cells = vec![f64::from(number).into(), name.into(), mark.kind.into()];
            cells.extend([mark.amount, station as f64, x, y, z, column, row].map(rounded));
            cells.push(statuses.of(name).into());
            rows.push(cells);
            positions.push([x, y, z]);
        }
        let columns = "mark bone kind score along_mm x y z column row status".split(' ');
        let labels = (1..=rows.len()).map(|number| number.to_string()).collect();
        let table = Table::new(columns.map(String::from).collect(), rows)?;
        Ok(vec![table.into(), Points::new(positions, labels, Vec::new())?.into()])
    }
}

impl FindLesions {
    /// Each with its station, the highest first.
    fn marks<'a>(&self, ribs: &'a [Rib<'a>]) -> Vec<(&'a Rib<'a>, usize, Oddness)> {
        let usual: [f64; TESTS.len()] = std::array::from_fn(|test| {
            let all = ribs.iter().flat_map(|rib| &rib.oddness[test][rib.searched()]);
            quantile(all.map(|own| own.amount), 0.5).max(0.05)
        });
        let mut marks = Vec::new();
        for rib in ribs {
            let fellow = ribs.iter().find(|other| other.place == (!rib.place.0, rib.place.1));
            let scored = |station: usize| {
                let of_test = |test: usize| {
                    let theirs = fellow.map_or(0.0, |fellow| fellow.most_near(test, station));
                    let shared = (theirs / usual[test] / FELLOW[0]).clamp(1.0, FELLOW[1]);
                    let own = rib.oddness[test][station];
                    Oddness { amount: own.amount / libm::pow(usual[test], SCALING) / shared, ..own }
                };
                let best =
                    (0..TESTS.len()).map(of_test).max_by(|a, b| a.amount.total_cmp(&b.amount));
                best.filter(|best| best.amount > self.above.0).map(|best| (rib, station, best))
            };
            marks.extend(rib.searched().filter_map(scored));
        }
        marks.sort_by(|a, b| b.2.amount.total_cmp(&a.2.amount));
        let mut kept: Vec<(&Rib, usize, Oddness)> = Vec::new();
        for mark in marks {
            if kept.iter().all(|own| own.0.place != mark.0.place || own.1.abs_diff(mark.1) > APART)
            {
                kept.push(mark);
            }
        }
        kept
    }
}

impl<'a> Rib<'a> {
    /// `None` for what is not searched.
    fn new(ct: &Volume, strip: &'a Strip) -> Option<Self> {
        let place = rib(strip).filter(|place| place.1 > 1)?;
        let line: Vec<Vec3> = strip.frames.iter().map(|frame| frame[0].into()).collect();
        let shaft = Some(Shaft::new(ct, &line)).filter(|shaft| shaft.len() > ENDS[0] + ENDS[1])?;
        Some(Self { strip, place, oddness: TESTS.map(|test| oddness::along(&shaft, test)), shaft })
    }

    fn searched(&self) -> Range<usize> {
        ENDS[0]..self.shaft.len() - ENDS[1]
    }

    fn most_near(&self, test: usize, station: usize) -> f64 {
        let near = self.oddness[test].iter().take(station + FELLOW_REACH + 1);
        near.skip(station - FELLOW_REACH).map(|own| own.amount).fold(0.0, f64::max)
    }
}
