//! Where each strip lies in the unwound picture.
//!
//! As in a view from the front, the right ribs are on the left, and all have their heads at the
//! spine, which runs down the middle. Other bones follow below the ribs. Single vertebrae are
//! stacked in place of the spine.

use crate::nodes::vertebrae::is_vertebra;
use crate::ports::SPINE;
use crate::strips::strip::Spot;
use voxbake_core::{Strip, Unwinding};
use voxbake_render::Pen;

/// The pixels between strips and round names, so that each bone stands apart.
const GAP: usize = 12;
/// The height of a name in pixels: readable, and lower than a usual strip.
pub(crate) const LETTERS: f64 = 13.0;
/// Room for the scale, in pixels.
const FOOT: usize = 44;
/// In pixels, so that the scale fits under short bones too.
const LEAST_WIDTH: usize = 240;
/// In characters. A longer name is cut, since it would widen the whole sheet.
const LONGEST_NAME: usize = 24;
/// A rib's number is below this. Each number gets a row, so a huge one would make a huge sheet.
const RIB_NUMBERS: usize = 100;

pub(crate) struct Sheet {
    pub size: [usize; 2],
    /// One for each strip.
    pub places: Vec<Place>,
}

#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub corner: [usize; 2],
    pub size: [usize; 2],
    run: Run,
    /// The middle of its name.
    pub label: [f64; 2],
}

#[derive(Clone, Copy, PartialEq)]
enum Run {
    Left,
    Right,
    Down,
    /// Down too, under the vertebra before.
    Stacked,
}

/// For a rib, whether it is a right one, and its number.
pub(crate) fn rib(strip: &Strip) -> Option<(bool, usize)> {
    rib_place(&strip.name)
}

pub(crate) fn rib_place(name: &str) -> Option<(bool, usize)> {
    let (side, number) = name.strip_prefix("rib_")?.split_once('_')?;
    Some((
        side == "right",
        number
            .parse()
            .ok()
            .filter(|&number| number < RIB_NUMBERS && ["left", "right"].contains(&side))?,
    ))
}

pub(crate) fn short_name(strip: &Strip) -> String {
    rib(strip).map_or_else(
        || strip.name.chars().take(LONGEST_NAME).collect(),
        |(right, number)| format!("{}{number}", if right { 'R' } else { 'L' }),
    )
}

/// In pixels, with a gap at each side.
fn name_width(strip: &Strip) -> usize {
    Pen::text_width(&short_name(strip), LETTERS) as usize + 2 * GAP
}

/// Each strip's direction and row, and the number of rows. A strip that has no cell of its own, or
/// whose cell is taken, gets a new row. A vertebra has the pixels above it in place of a row.
fn cells(strips: &[Strip]) -> (Vec<(Run, usize)>, usize) {
    let numbers = || strips.iter().filter_map(rib).map(|rib| rib.1);
    let first = numbers().min().unwrap_or(0);
    let mut rows = numbers().max().map_or(0, |last| last + 1 - first);
    let (mut cells, mut stacked) = (Vec::new(), 0);
    let has_spine = strips.iter().any(|strip| strip.name == SPINE);
    for strip in strips {
        let ends = strip.frames.first().zip(strip.frames.last());
        if !has_spine
            && ends.is_some_and(|(a, b)| is_vertebra(&strip.name, [a[0].into(), b[0].into()]))
        {
            cells.push((Run::Stacked, stacked));
            stacked += strip.frames.len() + GAP;
            continue;
        }
        let wanted = match rib(strip) {
            Some((right, number)) => {
                Some((if right { Run::Left } else { Run::Right }, number - first))
            }
            None => (strip.name == SPINE).then_some((Run::Down, 0)),
        };
        if let Some(cell) = wanted.filter(|cell| !cells.contains(cell)) {
            cells.push(cell);
        } else {
            cells.push((Run::Right, rows));
            rows += 1;
        }
    }
    (cells, rows)
}

impl Sheet {
    pub fn new(all: &Unwinding) -> Self {
        let (cells, rows) = cells(&all.strips);
        let most = |run: Run, measure: &dyn Fn(&Strip) -> usize| {
            let own = all.strips.iter().zip(&cells).filter(|(_, cell)| cell.0 == run);
            own.map(|(strip, _)| measure(strip)).max().unwrap_or(0)
        };
        let [left, right] = [Run::Left, Run::Right]
            .map(|run| most(run, &|strip| strip.frames.len() + name_width(strip)) + GAP);
        let names = most(Run::Stacked, &name_width);
        let stack = most(Run::Stacked, &|strip| strip.angles) + names;
        let (middle, top) =
            (most(Run::Down, &|strip| strip.angles) + stack, 2 * GAP + LETTERS as usize);
        let pitch = most(Run::Left, &|strip| strip.angles)
            .max(most(Run::Right, &|strip| strip.angles))
            .max(LETTERS as usize)
            + GAP;
        let place = |(strip, &(run, row)): (&Strip, &(Run, usize))| {
            let (length, y, half) = (strip.frames.len(), top + row * pitch, name_width(strip) / 2);
            let (corner, size, label) = match run {
                Run::Left => (
                    [left - GAP - length, y],
                    [length, strip.angles],
                    [left - GAP - length - half, y + strip.angles / 2],
                ),
                Run::Right => (
                    [left + middle + GAP, y],
                    [length, strip.angles],
                    [left + middle + GAP + length + half, y + strip.angles / 2],
                ),
                Run::Down => ([left, top], [strip.angles, length], [left + middle / 2, top / 2]),
                Run::Stacked => (
                    [left + names, top + row],
                    [strip.angles, length],
                    [left + names / 2, top + row + length / 2],
                ),
            };
            Place { corner, size, run, label: label.map(|x| x as f64) }
        };
        let places: Vec<Place> = all.strips.iter().zip(&cells).map(place).collect();
        let bottoms = places.iter().map(|place| place.corner[1] + place.size[1]);
        let height = bottoms.fold(top + rows * pitch, usize::max) + FOOT;
        Self { size: [(left + middle + right).max(LEAST_WIDTH), height], places }
    }
}

impl Place {
    /// The spot under a column, row and depth, if the strip is there.
    pub fn spot(&self, [column, row, depth]: [f64; 3]) -> Option<Spot> {
        let [x, y] = [column - self.corner[0] as f64, row - self.corner[1] as f64];
        let inside = (-0.5..self.size[0] as f64 - 0.5).contains(&x)
            && (-0.5..self.size[1] as f64 - 0.5).contains(&y);
        inside.then(|| match self.run {
            Run::Left => [self.size[0] as f64 - 1.0 - x, y, depth],
            Run::Right => [x, y, depth],
            Run::Down | Run::Stacked => [y, x, depth],
        })
    }

    pub fn pixel(&self, [station, angle, depth]: Spot) -> [f64; 3] {
        let [x, y] = match self.run {
            Run::Left => [self.size[0] as f64 - 1.0 - station, angle],
            Run::Right => [station, angle],
            Run::Down | Run::Stacked => [angle, station],
        };
        [self.corner[0] as f64 + x, self.corner[1] as f64 + y, depth]
    }
}
