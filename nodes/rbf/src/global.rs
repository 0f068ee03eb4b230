//! One function through all the points, by conjugate gradients on multipole sums.
//!
//! The preconditioner is that of Faul, Goodsell and Powell 2005: in a random order, each point gets
//! an approximate cardinal function on its nearest predecessors. These are nearly orthogonal.

use crate::dense::Cholesky;
use crate::multipole::Sources;
use crate::sample::{Columns, Sample, Trend, add_scaled, dot};
use crate::tree::Tree;
use rayon::prelude::*;
use voxbake_core::random::Random;
use voxbake_core::{Context, Field, FieldPart, Result, Vec3};

const NEIGHBOURS: usize = 31;
const MAX_ITERATIONS: usize = 200;
const ORDERS: [usize; 6] = [6, 8, 10, 12, 15, 18];

/// A point's cardinal function, scaled to unit energy.
struct Cardinal {
    points: [u32; NEIGHBOURS + 1],
    weights: [f32; NEIGHBOURS + 1],
}

struct Preconditioner {
    cardinals: Vec<Cardinal>,
    /// The trend's coordinates at the points, what the cardinals make of each, and their products.
    coordinates: Vec<Vec<f64>>,
    images: Vec<Vec<f64>>,
    products: Cholesky,
}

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
    let noise: Vec<f64> = samples.iter().map(|sample| smoothing / sample.count).collect();
    // Moves the trend from a residual into `factors`, and gives the largest that remains.
    let detrend = |residual: &mut [f64], factors: &mut [f64]| {
        for (column, factor) in basis.iter().zip(factors) {
            let part = dot(column, residual) / count as f64;
            add_scaled(residual, -part, column);
            *factor += part;
        }
        residual.iter().fold(0.0, |most: f64, value| most.max(value.abs()))
    };
    // Between the points, errors can be a few times those at them.
    let goal = accuracy / 4.0;
    let (mut weights, mut factors, mut order) = (vec![0.0; count], vec![0.0; basis.len()], 0);
    let mut residual: Vec<f64> = samples.iter().map(|sample| sample.value).collect();
    let mut sources = Sources::new(places.clone(), ORDERS[0]);
    let times = |sources: &mut Sources, vector: &[f64]| {
        sources.set_weights(vector);
        let sums = sources.sums(&sources.tree);
        (0..count).map(|n| noise[n] * vector[n] - sums[n]).collect::<Vec<_>>()
    };
    let (mut direction, mut energy, mut iterations) = (vec![0.0; count], f64::INFINITY, 0);
    let start = detrend(&mut residual, &mut factors);
    // The sums' precision is checked early, while a change of order wastes little.
    let mut check_at = (start / 30.0).max(goal);
    cx.begin(MAX_ITERATIONS / 8);
    while iterations < MAX_ITERATIONS {
        let worst = detrend(&mut residual, &mut factors);
        if worst <= check_at {
            let before = order;
            while order + 1 < ORDERS.len() && summation_error(&mut sources, &weights) > goal {
                order += 1;
                sources = Sources::new(places.clone(), ORDERS[order]);
            }
            if order == before && worst <= goal {
                break;
            }
            check_at = goal;
            if order > before {
                residual = times(&mut sources, &weights)
                    .iter()
                    .zip(samples)
                    .map(|(fitted, sample)| sample.value - fitted)
                    .collect();
                (factors, energy) = (vec![0.0; basis.len()], f64::INFINITY);
                continue;
            }
        }
        let step = preconditioner.apply(&residual);
        let earlier = std::mem::replace(&mut energy, dot(&step, &residual));
        direction.iter_mut().zip(step).for_each(|(old, new)| *old = new + *old * energy / earlier);
        let image = times(&mut sources, &direction);
        let length = energy / dot(&direction, &image);
        if !length.is_finite() {
            break;
        }
        add_scaled(&mut weights, length, &direction);
        add_scaled(&mut residual, -length, &image);
        iterations += 1;
        cx.tick()?;
    }
    Ok(Field {
        tree: vec![FieldPart::Piece { terms: 0..count, trend: trend.in_world(&factors) }],
        order: ORDERS[order],
        centers: places.map(Into::into).collect(),
        terms: (0..count as u32).collect(),
        weights,
        data: Vec::new(),
    })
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
            .step_by(3)
            .map(|(&place, sum)| (sum - sources.exact_sum(place)).abs())
            .fold(0.0, f64::max)
    };
    leaves
        .clone()
        .into_par_iter()
        .step_by(leaves.len().div_ceil(8))
        .map(error)
        .reduce(|| 0.0, f64::max)
}

impl Preconditioner {
    fn new(
        samples: &[Sample],
        smoothing: f64,
        coordinates: Vec<Vec<f64>>,
        cx: &Context,
    ) -> Result<Self> {
        let mut order: Vec<u32> = (0..samples.len() as u32).collect();
        order.sort_by_cached_key(|&n| Random::new(0, n.into()).bits());
        let mut cardinals = Vec::new();
        // A tree for each doubling, so that at least half of its points are predecessors.
        for first in (0..).map(|level| 1 << level).take_while(|&first| first < order.len()) {
            let known = &order[..order.len().min(2 * first)];
            let tree = Tree::new(known.iter().map(|&n| samples[n as usize].place), 32);
            let cardinal = |&(place, rank): &(Vec3, u32)| {
                let near: Vec<u32> = tree
                    .nearest(place, NEIGHBOURS, rank)
                    .iter()
                    .map(|near| known[near.1 as usize])
                    .collect();
                Cardinal::new(samples, smoothing, known[rank as usize], &near, cx)
            };
            let new =
                tree.points.par_iter().filter(|point| point.1 as usize >= first).map(cardinal);
            cardinals.extend(new.collect::<Result<Vec<_>>>()?);
            cx.check_cancelled()?;
        }
        let images: Vec<_> = coordinates.iter().map(|column| spread(&cardinals, column)).collect();
        let products = coordinates.iter().flat_map(|a| images.iter().map(|b| dot(a, b))).collect();
        Ok(Self {
            cardinals,
            products: Cholesky::new(products, images.len(), cx)?,
            coordinates,
            images,
        })
    }

    /// Weights that roughly give `residual`, and that the trend cannot see.
    fn apply(&self, residual: &[f64]) -> Vec<f64> {
        let mut weights = spread(&self.cardinals, residual);
        let seen = self
            .products
            .solve(self.coordinates.iter().map(|column| dot(column, &weights)).collect());
        self.images
            .iter()
            .zip(seen)
            .for_each(|(image, part)| add_scaled(&mut weights, -part, image));
        weights
    }
}

impl Cardinal {
    /// Kriging of a point from its neighbours, in differences from the point itself.
    fn new(
        samples: &[Sample],
        smoothing: f64,
        own: u32,
        near: &[u32],
        cx: &Context,
    ) -> Result<Self> {
        let (size, center) = (near.len(), samples[own as usize]);
        let others = || near.iter().map(|&n| samples[n as usize]);
        let columns: Columns = others().map(|sample| sample.place).collect();
        let (mut reach, mut matrix) = (vec![0.0; size], vec![0.0; size * size]);
        columns.distances(center.place, &mut reach);
        for (i, (row, sample)) in matrix.chunks_mut(size).zip(others()).enumerate() {
            columns.distances(sample.place, row);
            let shared = reach[i] + smoothing / center.count;
            row.iter_mut().zip(&reach).for_each(|(entry, other)| *entry = shared + other - *entry);
            row[i] += smoothing / sample.count;
        }
        let shares = Cholesky::new(matrix, size, cx)?.solve(vec![1.0; size]);
        let scale = shares.iter().sum::<f64>().sqrt();
        let mut cardinal = Self { points: [own; NEIGHBOURS + 1], weights: [0.0; NEIGHBOURS + 1] };
        cardinal.points[1..=size].copy_from_slice(near);
        cardinal.weights[1..]
            .iter_mut()
            .zip(shares)
            .for_each(|(weight, share)| *weight = (share / scale) as f32);
        Ok(cardinal)
    }
}

/// Each cardinal function times its product with `values`. The point's own weight is implied, so
/// that the weights sum to zero exactly.
fn spread(cardinals: &[Cardinal], values: &[f64]) -> Vec<f64> {
    let mut weights = vec![0.0; values.len()];
    for cardinal in cardinals {
        let own = cardinal.points[0] as usize;
        let others = || {
            cardinal
                .points
                .iter()
                .zip(cardinal.weights)
                .skip(1)
                .map(|(&n, weight)| (n as usize, f64::from(weight)))
        };
        let product: f64 = others().map(|(n, weight)| weight * (values[n] - values[own])).sum();
        let mut total = 0.0;
        for (n, weight) in others() {
            weights[n] += product * weight;
            total += product * weight;
        }
        weights[own] -= total;
    }
    weights
}
