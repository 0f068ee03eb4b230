//! Where each strip lies in the unwound picture.
//!
//! As in a view from the front, the right ribs are on the left, and all have their heads at the
//! spine, which runs down the middle. Other bones follow below the ribs.

use crate::strip::Spot;
use voxbake_core::{Strip, Unwinding};
use voxbake_render::Pen;

const GAP: usize = 12;
pub(crate) const LETTERS: f64 = 13.0;
/// Room for the scale.
const FOOT: usize = 44;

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
}

/// For a rib, whether it is a right one, and its number.
fn rib(strip: &Strip) -> Option<(bool, usize)> {
    let (side, number) = strip.name.strip_prefix("rib_")?.split_once('_')?;
    Some((
        side == "right",
        number.parse().ok().filter(|&number| number < 100 && ["left", "right"].contains(&side))?,
    ))
}

pub(crate) fn short_name(strip: &Strip) -> String {
    rib(strip).map_or_else(
        || strip.name.chars().take(24).collect(),
        |(right, number)| format!("{}{number}", if right { 'R' } else { 'L' }),
    )
}

impl Sheet {
    pub fn new(all: &Unwinding) -> Self {
        let numbers = || all.strips.iter().filter_map(rib).map(|rib| rib.1);
        let (first, mut rows) = (
            numbers().min().unwrap_or(0),
            numbers().max().map_or(0, |last| last + 1 - numbers().min().unwrap_or(0)),
        );
        let mut cells = Vec::<(Run, usize)>::new();
        for strip in &all.strips {
            let wanted = match rib(strip) {
                Some((right, number)) => {
                    Some((if right { Run::Left } else { Run::Right }, number - first))
                }
                None => (strip.name == crate::SPINE).then_some((Run::Down, 0)),
            };
            cells.push(
                wanted
                    .filter(|cell| !cells.contains(cell))
                    .unwrap_or_else(|| (Run::Right, (rows, rows += 1).0)),
            );
        }
        let name_width =
            |strip: &Strip| Pen::text_width(&short_name(strip), LETTERS) as usize + 2 * GAP;
        let most = |run: Run, measure: &dyn Fn(&Strip) -> usize| {
            all.strips
                .iter()
                .zip(&cells)
                .filter(|(_, cell)| cell.0 == run)
                .map(|(strip, _)| measure(strip))
                .max()
                .unwrap_or(0)
        };
        let [left, right] = [Run::Left, Run::Right]
            .map(|run| most(run, &|strip| strip.frames.len() + name_width(strip)) + GAP);
        let (middle, top) = (most(Run::Down, &|strip| strip.angles), 2 * GAP + LETTERS as usize);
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
            };
            Place { corner, size, run, label: label.map(|x| x as f64) }
        };
        let height = top + (rows * pitch).max(most(Run::Down, &|strip| strip.frames.len())) + FOOT;
        Self {
            size: [(left + middle + right).max(240), height],
            places: all.strips.iter().zip(&cells).map(place).collect(),
        }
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
            Run::Down => [y, x, depth],
        })
    }

    pub fn pixel(&self, [station, angle, depth]: Spot) -> [f64; 3] {
        let [x, y] = match self.run {
            Run::Left => [self.size[0] as f64 - 1.0 - station, angle],
            Run::Right => [station, angle],
            Run::Down => [angle, station],
        };
        [self.corner[0] as f64 + x, self.corner[1] as f64 + y, depth]
    }
}
