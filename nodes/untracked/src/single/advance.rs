//! How far the probe advanced, from how speckle decorrelates with distance.
//!
//! Distances are in widths: at one width the correlation is a half. No calibration gives a width in
//! mm, so the sweep's length must.

use crate::single::chain::{self, Link};
use voxbake_core::statistics::quantile;

/// The tails of the curves that are tried: from tissue, whose fibres stay alike for long, to the
/// Gaussian of pure speckle.
const TAILS: [f64; 3] = [0.3, 1.5, 10.0];
/// A correlation tells nothing of distance up to the first, and counts fully from the second.
const TELLING: [f64; 2] = [0.05, 0.15];
/// In widths. A distance's error grows as the distance plus this, which stands for noise.
const NOISE: f64 = 2.0;
/// The weight of a guessed step, which decides only where the speckle is lost.
const GUESS_WEIGHT: f64 = 1e-5;
/// The costs of turning, and of each width travelled backwards, in squared correlation. Without them
/// a pause could as well be a turn, and the rest of the sweep would fold back.
const TURN_COST: f64 = 0.1;
const BACK_COST: f64 = 0.1;
/// In widths. Keeps the order of frames that are copies of each other.
const LEAST_STEP: f64 = 1e-8;
/// How many of the best paths are followed, since a turn shows only some frames later.
const PATHS: usize = 8;

/// For each frame: its correlation with the one before it, the one before that, and so on. It is 0
/// where they match only by chance, and `None` where one is blank.
pub(crate) type Likeness = [Vec<Option<f64>>];

/// Each frame's place along the sweep, in widths from the first.
pub(crate) fn depths(likeness: &Likeness) -> Vec<f64> {
    let paths = TAILS.map(|tail| (Curve::new(tail), best_path(likeness, Curve::new(tail))));
    let (curve, path) =
        paths.into_iter().min_by(|a, b| a.1.cost.total_cmp(&b.1.cost)).expect("there is a curve");
    // The path tells which of two frames is ahead. With that, all the distances are fitted at once.
    let (count, path) = (likeness.len(), &path.depths);
    let usual = quantile(path.windows(2).map(|pair| (pair[1] - pair[0]).abs()), 0.5);
    let measured = (1..count).flat_map(|to| {
        (1..).zip(&likeness[to]).map(move |(lag, &alike)| {
            let from = to - lag;
            let (distance, weight) = curve.measure(alike, path[to] - path[from]);
            Link { from, to, difference: distance.copysign(path[to] - path[from]), weight }
        })
    });
    let even =
        (1..count).map(|to| Link { from: to - 1, to, difference: usual, weight: GUESS_WEIGHT });
    chain::solve(count, measured.chain(even))
}

/// The correlation at a distance `d` is `(1 + steepness × d²) ^ -tail`: a mixture of Gaussians.
#[derive(Clone, Copy)]
struct Curve {
    tail: f64,
    steepness: f64,
}

impl Curve {
    fn new(tail: f64) -> Self {
        Self { tail, steepness: libm::exp2(1.0 / tail) - 1.0 }
    }

    fn correlation(self, distance: f64) -> f64 {
        libm::pow(1.0 + self.steepness * distance * distance, -self.tail)
    }

    fn distance(self, correlation: Option<f64>) -> f64 {
        let correlation = correlation.unwrap_or(0.0).clamp(TELLING[0], 1.0);
        ((libm::pow(correlation, -1.0 / self.tail) - 1.0) / self.steepness).sqrt()
    }

    /// The distance that a correlation means, and its weight. Frames that are `expected` to lie far
    /// apart have none, since a chance match would draw them together.
    fn measure(self, correlation: Option<f64>, expected: f64) -> (f64, f64) {
        let ([least, full], distance) = (TELLING, self.distance(correlation));
        let lower = correlation.unwrap_or(0.0).min(self.correlation(expected));
        let trust = ((lower - least) / (full - least)).clamp(0.0, 1.0);
        (distance, trust / (distance + NOISE).powi(2))
    }
}

#[derive(Clone)]
struct Path {
    depths: Vec<f64>,
    /// Of the last step: 1 forwards, and -1 backwards.
    heading: f64,
    cost: f64,
}

/// A beam search, in which each frame lies ahead of the last or behind it.
fn best_path(likeness: &Likeness, curve: Curve) -> Path {
    let mut paths = vec![Path { depths: vec![0.0], heading: 1.0, cost: 0.0 }];
    for row in &likeness[1..] {
        // Where the speckle is lost nothing shows a turn, so the probe is taken to go forwards.
        let is_lost = row[0].is_some_and(|alike| alike < TELLING[1]);
        let headings = if is_lost { &[1.0][..] } else { &[1.0, -1.0] };
        let each = |path| headings.iter().map(move |&heading| extended(path, heading, row, curve));
        paths = paths.iter().flat_map(each).collect();
        paths.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        paths.truncate(PATHS);
    }
    paths.swap_remove(0)
}

/// Adds the frame whose correlations with the earlier ones are `row`.
fn extended(path: &Path, heading: f64, row: &[Option<f64>], curve: Curve) -> Path {
    let (last, earlier) = (path.depths[path.depths.len() - 1], path.depths.iter().rev().zip(row));
    let nearest = row[0].map_or(0.0, |alike| curve.distance(Some(alike.max(TELLING[1]))));
    let guess = last + heading * (nearest + LEAST_STEP);
    let (mut sum, mut weights) = (GUESS_WEIGHT * (guess - last), GUESS_WEIGHT);
    for (&other, &alike) in earlier.clone() {
        let (distance, weight) = curve.measure(alike, guess - other);
        sum += weight * (other + distance.copysign(guess - other) - last);
        weights += weight;
    }
    let step = (heading * sum / weights).max(LEAST_STEP);
    let depth = last + heading * step;
    let misfits =
        earlier.filter_map(|(other, &alike)| Some(curve.correlation(depth - other) - alike?));
    let cost = path.cost
        + misfits.map(|misfit| misfit * misfit).sum::<f64>()
        + if heading == path.heading { 0.0 } else { TURN_COST }
        + if heading > 0.0 { 0.0 } else { BACK_COST * step };
    Path { depths: [&path.depths[..], &[depth]].concat(), heading, cost }
}
