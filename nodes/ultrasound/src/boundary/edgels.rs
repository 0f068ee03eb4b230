//! Edge elements: the places down each column where brightness changes fastest.

use crate::frames::frame::blurred_scan;
use crate::frames::placed::Placed;
use voxbake_core::{Groups, Result, Vec3};

/// The blur that edges are found at, in pixels. It favours a bone's echo over a muscle's thin lines.
const SCALE: f64 = 5.0;
/// An edge must exceed its column's steepest over this. Fainter ones are mostly speckle.
const FAINTNESS: f32 = 8.0;
/// An echo is over where it is as dark as this many blurs outside its edge, going by the slope.
/// More asks for a darker far side.
const OUTSIDE: f32 = 0.5;
/// The quantile of the columns' steepest edges that counts as strong: high, since the boundary may
/// cross only some columns.
const STRONG: f64 = 0.9;
/// An edgel is weak below this share of the strong ones.
const WEAK: f32 = 0.25;
/// Edgels in neighbouring columns are one edge if their rows are this close.
const LINK: usize = 4;
/// Columns this far apart still count as neighbours, so that a chain survives a short dropout.
const LINK_COLUMNS: usize = 3;
/// In edgels. A shorter chain is taken for speckle.
const SHORTEST_CHAIN: usize = 12;

#[derive(Clone, Copy)]
pub(crate) struct Edgel {
    pub column: usize,
    pub row: usize,
    /// Positive where it gets brighter with depth.
    pub slope: f32,
    /// The share of its column's brightness that lies above it. A bone's shadow makes it large.
    pub depth: f32,
    /// For the front of a thin echo, the rows of the trough before it and of its crest.
    pub front: Option<[usize; 2]>,
    /// Whether it is the back of a thin echo.
    pub is_back: bool,
}

impl Edgel {
    pub fn pixel(&self) -> Vec3 {
        Vec3::new(self.column as f64, self.row as f64, 0.0)
    }
}

/// All of a frame's edgels, by column. An echo is thin if it is over within `thin` rows.
pub(crate) fn all(placed: &Placed, frame: usize, thin: usize) -> Result<Vec<Edgel>> {
    let ([width, height], image) = (placed.size(), blurred_scan(placed, frame, SCALE)?);
    let mut edgels = Vec::new();
    for column in 0..width {
        let line: Vec<f32> = image[column..].iter().step_by(width).copied().collect();
        let slope = |row: usize| slope(&line, row).abs();
        let is_steepest =
            |&row: &usize| slope(row) > slope(row - 1) && slope(row) >= slope(row + 1);
        let rows: Vec<usize> = (2..height.saturating_sub(2)).filter(is_steepest).collect();
        let steepest = rows.iter().map(|&row| slope(row)).fold(0.0, f32::max);
        let clear = rows.into_iter().filter(|&row| slope(row) > steepest / FAINTNESS);
        edgels.extend(clear.map(|row| edgel(&line, column, row, thin)));
    }
    edgels.retain(|edgel| placed.keeps(frame, edgel.pixel(), f64::INFINITY));
    Ok(edgels)
}

/// The change over two rows.
#[inline]
fn slope(line: &[f32], row: usize) -> f32 {
    line[row + 1] - line[row - 1]
}

/// Describes the edge at `row` of a column whose values are `line`.
fn edgel(line: &[f32], column: usize, row: usize, thin: usize) -> Edgel {
    let own = slope(line, row);
    // Into the bright side: is it as dark again as at the edge, soon?
    let into = |n: usize| line.get(if own > 0.0 { row + n } else { row.wrapping_sub(n) });
    let dark = line[row] - OUTSIDE * SCALE as f32 * own.abs() / 2.0;
    let end = (1..thin).find(|&n| into(n).is_some_and(|&value| value < dark));
    let crest = end
        .filter(|_| own > 0.0)
        .and_then(|end| (row..row + end).max_by(|&a, &b| line[a].total_cmp(&line[b])));
    let trough = (row.saturating_sub(thin).max(1)..row)
        .rfind(|&above| slope(line, above) <= 0.0)
        .unwrap_or(row.saturating_sub(thin));
    Edgel {
        column,
        row,
        slope: own,
        depth: line[..row].iter().sum::<f32>() / line.iter().sum::<f32>(),
        front: crest.map(|crest| [trough, crest]),
        is_back: end.is_some() && own < 0.0,
    }
}

/// The strong edgels, as chains across columns. Isolated ones are speckle, and of two alike within
/// `apart` rows the weaker is a neighbouring layer: both are dropped.
pub(crate) fn chains(edgels: &[Edgel], apart: usize) -> Vec<Vec<Edgel>> {
    let edgels = strong(edgels, apart);
    let mut groups = Groups::new(edgels.len());
    for (number, edgel) in edgels.iter().enumerate() {
        let before = edgels[..number].iter().enumerate().rev();
        for (earlier, other) in
            before.take_while(|(_, other)| other.column + LINK_COLUMNS >= edgel.column)
        {
            if other.row.abs_diff(edgel.row) <= LINK && other.slope * edgel.slope > 0.0 {
                groups.join(number, earlier);
            }
        }
    }
    let mut chains = vec![Vec::new(); edgels.len()];
    edgels.iter().enumerate().for_each(|(number, &edgel)| chains[groups.of(number)].push(edgel));
    chains.retain(|chain| chain.len() >= SHORTEST_CHAIN);
    chains
}

/// Those that are not weak, and that no like one within `apart` rows outshines.
fn strong(edgels: &[Edgel], apart: usize) -> Vec<Edgel> {
    let columns = || edgels.chunk_by(|a, b| a.column == b.column);
    let strongest =
        |column: &[Edgel]| column.iter().map(|edgel| edgel.slope.abs().into()).fold(0.0, f64::max);
    let least = WEAK * voxbake_core::statistics::quantile(columns().map(strongest), STRONG) as f32;
    let outshines = |other: &Edgel, edgel: &Edgel| {
        other.slope / edgel.slope > 1.0 && other.row.abs_diff(edgel.row) < apart
    };
    let chief = columns().flat_map(|column| {
        column.iter().filter(|edgel| !column.iter().any(|other| outshines(other, edgel)))
    });
    chief.copied().filter(|edgel| edgel.slope.abs() > least).collect()
}
