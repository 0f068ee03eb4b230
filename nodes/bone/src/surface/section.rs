//! A sharp section of a bone, from thick slices that cut it at many heights.

/// Rounds of Richardson and Lucy's deconvolution. More are sharper, and noisier.
const ROUNDS: usize = 12;
/// In HU. Keeps the densities that are divided by positive.
const LEAST_DENSITY: f32 = 20.0;
/// In HU. The fit is judged where the section or a slice is denser, since the rest is mostly noise.
const BONE: f32 = 150.0;
/// A section that misses its slices by the first share of their density is trusted, and by the second
/// not at all. The bone then changes too fast to be pooled, as at a rib's head.
const MISFITS: [f32; 2] = [0.15, 0.25];

type Rows = Vec<Vec<f32>>;

/// What one slice shows along one row of the section.
pub(crate) struct Line {
    row: usize,
    densities: Vec<f32>,
}

pub(crate) struct Section {
    pub sharp: Rows,
    /// What a slice would show whose middle passed through each row.
    pub blurred: Rows,
    /// From 0 to 1.
    pub trust: f32,
}

impl Line {
    pub fn new(row: usize, values: &[f64]) -> Self {
        let density = |&value: &f64| (value as f32).max(LEAST_DENSITY);
        Self { row, densities: values.iter().map(density).collect() }
    }
}

impl Section {
    /// A square of `side` cells, from the lines of some stations. A slice averages `blur` rows.
    pub fn new(stations: &[Vec<Line>], side: usize, blur: f64) -> Self {
        let mut by_row = vec![Vec::new(); side];
        stations.iter().flatten().for_each(|line| by_row[line.row].push(line));
        let medians: Vec<_> = by_row.iter().map(|lines| median(lines)).collect();
        let kernel = box_kernel(blur);
        let sharp = deconvolved(&bridged(&medians), &kernel);
        let blurred = convolved(&sharp, &kernel);
        let misfit = misfit(stations, &blurred);
        let trust = ((MISFITS[1] - misfit) / (MISFITS[1] - MISFITS[0])).clamp(0.0, 1.0);
        Self { sharp, blurred, trust: if trust.is_nan() { 0.0 } else { trust } }
    }
}

/// Unlike a mean, it keeps a fracture out of its neighbours' section.
fn median(lines: &[&Line]) -> Option<Vec<f32>> {
    let mut values = Vec::new();
    let of_column = |column: usize| {
        values.clear();
        values.extend(lines.iter().map(|line| line.densities[column]));
        values.sort_unstable_by(f32::total_cmp);
        (values[values.len() / 2] + values[(values.len() - 1) / 2]) / 2.0
    };
    Some((0..lines.first()?.densities.len()).map(of_column).collect())
}

/// Fills in the rows that no slice passed through, as on a level stretch of bone.
fn bridged(rows: &[Option<Vec<f32>>]) -> Rows {
    let known = |row: usize| Some((row as f32, rows[row].as_ref()?));
    let filled =
        |row: usize| match ((0..=row).rev().find_map(known), (row + 1..rows.len()).find_map(known))
        {
            (Some((low, below)), Some((high, above))) => {
                let share = (row as f32 - low) / (high - low);
                below.iter().zip(above).map(|(from, to)| from + (to - from) * share).collect()
            }
            (Some((_, nearest)), _) | (_, Some((_, nearest))) => nearest.clone(),
            (None, None) => vec![LEAST_DENSITY; rows.len()],
        };
    (0..rows.len()).map(filled).collect()
}

/// The weights of a mean over `width` rows.
fn box_kernel(width: f64) -> Vec<f32> {
    let half = (width / 2.0 - 0.5).ceil() as i64;
    let covered = |row: i64| (width / 2.0 + 0.5 - row.abs() as f64).min(1.0).min(width);
    (-half..=half).map(|row| (covered(row) / width) as f32).collect()
}

/// Across the rows, of which the first and last repeat outwards.
fn convolved(rows: &Rows, kernel: &[f32]) -> Rows {
    let mixed = |row: usize| {
        let mut sums = vec![0.0; rows[row].len()];
        for (weight, shifted) in kernel.iter().zip(row..) {
            let source = &rows[shifted.saturating_sub(kernel.len() / 2).min(rows.len() - 1)];
            sums.iter_mut().zip(source).for_each(|(sum, value)| *sum += weight * value);
        }
        sums
    };
    (0..rows.len()).map(mixed).collect()
}

fn deconvolved(seen: &Rows, kernel: &[f32]) -> Rows {
    let mut sharp = seen.clone();
    for _ in 0..ROUNDS {
        let mut ratios = convolved(&sharp, kernel);
        combine(&mut ratios, seen, |blurred, seen| seen / blurred);
        combine(&mut sharp, &convolved(&ratios, kernel), |value, ratio| value * ratio);
    }
    sharp
}

fn combine(rows: &mut Rows, others: &Rows, with: impl Fn(f32, f32) -> f32) {
    for (row, others) in rows.iter_mut().zip(others) {
        row.iter_mut().zip(others).for_each(|(value, &other)| *value = with(*value, other));
    }
}

/// The difference between the slices and the section, as a share of their density. NaN without bone.
fn misfit(stations: &[Vec<Line>], blurred: &Rows) -> f32 {
    let (mut apart, mut dense) = (0.0, 0.0);
    for line in stations.iter().flatten() {
        for (&seen, &expected) in line.densities.iter().zip(&blurred[line.row]) {
            if seen.max(expected) > BONE {
                apart += (seen - expected).abs();
                dense += seen.max(expected);
            }
        }
    }
    apart / dense
}
