//! One function through all the points, by conjugate gradients on multipole sums.

use crate::multipole::Sources;
use crate::preconditioner::Preconditioner;
use crate::sample::{Sample, Trend, add_scaled, dot};
use rayon::prelude::*;
use voxbake_core::{Context, Field, FieldPart, Result, Vec3};

/// Bounds the time of a fit that does not converge. The caller warns of the accuracy reached.
const MAX_ITERATIONS: usize = 200;
/// What the progress bar counts up to, since a fit stops as soon as it is accurate.
const EXPECTED_ITERATIONS: usize = MAX_ITERATIONS / 8;
/// The orders of expansion, tried in turn. Each is more precise than the last, and slower.
const ORDERS: [usize; 6] = [6, 8, 10, 12, 15, 18];
/// The goal is the accuracy over this: between the points, errors can be a few times those at them.
const SAFETY: f64 = 4.0;
/// The sums' precision is first checked once the residual has shrunk by this factor: early, while
/// a change of order wastes little.
const FIRST_CHECK: f64 = 30.0;
/// The most leaves in which it is checked. Each point there costs a sum over all the sources.
const CHECKED_LEAVES: usize = 8;
/// One in this many of their points is checked, for the same reason.
const CHECKED_STRIDE: usize = 3;

pub(crate) fn fit(
    samples: &[Sample],
    smoothing: f64,
    accuracy: f64,
    flat: f64,
    cx: &Context,
) -> Result<Field> {
    let (places, count) = (samples.iter().map(|sample| sample.place), samples.len());
    let trend = Trend::over(places.clone(), flat);
    let basis: Vec<Vec<f64>> = (0..trend.len())
        .map(|n| places.clone().map(|place| trend.basis(n, place)).collect())
        .collect();
    let preconditioner = Preconditioner::new(samples, smoothing, basis[1..].into(), cx)?;
    let mut system = System::new(samples, smoothing);
    let (weights, factors) = solve(&mut system, &preconditioner, &basis, accuracy / SAFETY, cx)?;
    Ok(Field {
        tree: vec![FieldPart::Piece { terms: 0..count, trend: trend.in_world(&factors) }],
        order: ORDERS[system.order],
        centers: places.map(Into::into).collect(),
        terms: (0..count as u32).collect(),
        weights,
        data: Vec::new(),
    })
}

/// The weights, and the factors of the trend's `basis`, that leave no residual above `goal`.
fn solve(
    system: &mut System,
    preconditioner: &Preconditioner,
    basis: &[Vec<f64>],
    goal: f64,
    cx: &Context,
) -> Result<(Vec<f64>, Vec<f64>)> {
    let count = system.samples.len();
    let (mut weights, mut factors) = (vec![0.0; count], vec![0.0; basis.len()]);
    let mut residual: Vec<f64> = system.samples.iter().map(|sample| sample.value).collect();
    let (mut direction, mut energy, mut iterations) = (vec![0.0; count], f64::INFINITY, 0);
    let mut check_at = (detrend(basis, &mut residual, &mut factors) / FIRST_CHECK).max(goal);
    cx.begin(EXPECTED_ITERATIONS);
    while iterations < MAX_ITERATIONS {
        let worst = detrend(basis, &mut residual, &mut factors);
        if worst <= check_at {
            check_at = goal;
            if system.raise_order(&weights, goal) {
                // The matrix has changed, so the directions start afresh.
                residual = system.residual(&weights);
                (factors, energy) = (vec![0.0; basis.len()], f64::INFINITY);
                continue;
            }
            if worst <= goal {
                break;
            }
        }
        let step = preconditioner.apply(&residual);
        let earlier = std::mem::replace(&mut energy, dot(&step, &residual));
        direction.iter_mut().zip(step).for_each(|(old, new)| *old = new + *old * energy / earlier);
        let image = system.times(&direction);
        let length = energy / dot(&direction, &image);
        if !length.is_finite() {
            break;
        }
        add_scaled(&mut weights, length, &direction);
        add_scaled(&mut residual, -length, &image);
        iterations += 1;
        cx.tick()?;
    }
    Ok((weights, factors))
}

/// Moves the trend from a residual into `factors`, and gives the largest that remains.
fn detrend(basis: &[Vec<f64>], residual: &mut [f64], factors: &mut [f64]) -> f64 {
    for (column, factor) in basis.iter().zip(factors) {
        let part = dot(column, residual) / residual.len() as f64;
        add_scaled(residual, -part, column);
        *factor += part;
    }
    residual.iter().fold(0.0, |most: f64, value| most.max(value.abs()))
}

/// The fit's equations, whose matrix is never stored.
struct System<'a> {
    samples: &'a [Sample],
    noise: Vec<f64>,
    sources: Sources,
    /// Which of [`ORDERS`] the sources have.
    order: usize,
}

impl<'a> System<'a> {
    fn new(samples: &'a [Sample], smoothing: f64) -> Self {
        let noise = samples.iter().map(|sample| smoothing / sample.count).collect();
        Self { samples, noise, sources: sources(samples, 0), order: 0 }
    }

    fn times(&mut self, vector: &[f64]) -> Vec<f64> {
        self.sources.set_weights(vector);
        let sums = self.sources.sums(&self.sources.tree);
        (0..self.samples.len()).map(|n| self.noise[n] * vector[n] - sums[n]).collect()
    }

    fn residual(&mut self, weights: &[f64]) -> Vec<f64> {
        let fitted = self.times(weights);
        fitted.iter().zip(self.samples).map(|(fitted, sample)| sample.value - fitted).collect()
    }

    /// Makes the sums of these weights precise to `goal`, if it can. Tells whether the order rose.
    fn raise_order(&mut self, weights: &[f64], goal: f64) -> bool {
        let before = self.order;
        while self.order + 1 < ORDERS.len() && summation_error(&mut self.sources, weights) > goal {
            self.order += 1;
            self.sources = sources(self.samples, self.order);
        }
        self.order > before
    }
}

fn sources(samples: &[Sample], order: usize) -> Sources {
    Sources::new(samples.iter().map(|sample| sample.place), ORDERS[order])
}

/// The most that multipole sums differ from exact ones, at the points of some leaves.
fn summation_error(sources: &mut Sources, weights: &[f64]) -> f64 {
    sources.set_weights(weights);
    let leaves = sources.tree.clusters.len() / 2..sources.tree.clusters.len();
    let error = |leaf: usize| {
        let places: Vec<Vec3> = sources.tree.points_of(leaf).iter().map(|point| point.0).collect();
        let sums = sources.sums(&Sources::targets(&places));
        places
            .iter()
            .zip(sums)
            .step_by(CHECKED_STRIDE)
            .map(|(&place, sum)| (sum - sources.exact_sum(place)).abs())
            .fold(0.0, f64::max)
    };
    leaves
        .clone()
        .into_par_iter()
        .step_by(leaves.len().div_ceil(CHECKED_LEAVES))
        .map(error)
        .reduce(|| 0.0, f64::max)
}
