//! The straight echo of a water tank's floor.

use voxbake_core::Volume;
use voxbake_core::statistics::quantile;

/// A row for each column, as `row + slope × (column - middle)`.
#[derive(Clone, Copy)]
pub(crate) struct Line {
    /// The middle of the columns where it shows.
    pub middle: f64,
    row: f64,
    slope: f64,
}

/// About this many columns are searched. More add time, and little else.
const COLUMNS: usize = 64;
/// A column shows the floor if its brightest pixel has this share of the frame's.
const LEAST_BRIGHTNESS: f64 = 0.25;
/// In rows. Echoes further from a line are not on it.
const TOLERANCE: f64 = 4.0;
/// A line needs this many columns, and half of those with an echo.
const LEAST_COLUMNS: usize = 5;

impl Line {
    /// `still` is what every frame shows, such as the probe's own face and the scanner's lettering.
    pub fn find(frames: &Volume, frame: usize, still: &[f64]) -> Option<Self> {
        let height = frames.grid().size()[1];
        let pixels = columns(frames, frame);
        let pixels: Vec<f64> =
            pixels.iter().zip(still).map(|(value, still)| value - still).collect();
        let least = LEAST_BRIGHTNESS * pixels.iter().copied().fold(0.0, f64::max);
        let echo = |(n, column): (usize, &[f64])| {
            Some([(n * stride(frames)) as f64, echo_in(column, least)?])
        };
        let echoes: Vec<[f64; 2]> = pixels.chunks(height).enumerate().filter_map(echo).collect();
        let on =
            |line: Line| echoes.iter().filter(move |it| (line.at(it[0]) - it[1]).abs() < TOLERANCE);
        let through = |(n, a): (usize, &[f64; 2])| {
            let [middle, row] = *a;
            echoes[n + 1..].iter().map(move |b| Line {
                middle,
                row,
                slope: (b[1] - row) / (b[0] - middle),
            })
        };
        let best =
            echoes.iter().enumerate().flat_map(through).max_by_key(|&line| on(line).count())?;
        let kept: Vec<&[f64; 2]> = on(best).collect();
        if kept.len() < LEAST_COLUMNS.max(echoes.len() / 2) {
            return None;
        }
        let [middle, row] =
            [0, 1].map(|n| kept.iter().map(|it| it[n]).sum::<f64>() / kept.len() as f64);
        let moment = |n: usize, mean: f64| {
            kept.iter().map(|it| (it[0] - middle) * (it[n] - mean)).sum::<f64>()
        };
        Some(Self { middle, row, slope: moment(1, row) / moment(0, middle) })
    }

    pub fn at(self, column: f64) -> f64 {
        self.row + self.slope * (column - self.middle)
    }
}

/// For [`Line::find`]: a low value of each pixel over the frames.
pub(crate) fn still_pixels(frames: &Volume) -> Vec<f64> {
    const SAMPLES: usize = 30;
    const LOW: f64 = 0.2;
    let count = frames.grid().size()[2];
    let some: Vec<_> =
        (0..count).step_by(count.div_ceil(SAMPLES)).map(|n| columns(frames, n)).collect();
    (0..some[0].len()).map(|n| quantile(some.iter().map(|frame| frame[n]), LOW)).collect()
}

fn stride(frames: &Volume) -> usize {
    frames.grid().size()[0].div_ceil(COLUMNS)
}

/// The columns that are searched, one after another.
fn columns(frames: &Volume, frame: usize) -> Vec<f64> {
    let [width, height, _] = frames.grid().size();
    let column = |column| (0..height).map(move |row| frames.get([column, row, frame]));
    (0..width).step_by(stride(frames)).flat_map(column).collect()
}

/// The centre of the run of bright pixels with the greatest sum.
fn echo_in(column: &[f64], least: f64) -> Option<f64> {
    let half = column.iter().copied().fold(0.0, f64::max) / 2.0;
    if 2.0 * half <= least {
        return None;
    }
    let rows: Vec<usize> = (0..column.len()).filter(|&row| column[row] > half).collect();
    let weight = |run: &[usize]| run.iter().map(|&row| column[row] - half).sum::<f64>();
    let run = rows.chunk_by(|a, b| a + 1 == *b).max_by(|a, b| weight(a).total_cmp(&weight(b)))?;
    Some(run.iter().map(|&row| row as f64 * (column[row] - half)).sum::<f64>() / weight(run))
}
