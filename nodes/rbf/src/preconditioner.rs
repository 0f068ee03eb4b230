//! The preconditioner of Faul, Goodsell and Powell 2005: in a random order, each point gets an
//! approximate cardinal function on its nearest predecessors. These are nearly orthogonal.

use crate::cholesky::Cholesky;
use crate::sample::{Columns, Sample, add_scaled, dot};
use rayon::prelude::*;
use voxbake_core::kernels::trees::clusters::Tree;
use voxbake_core::random::Random;
use voxbake_core::{Context, Result, Vec3};

/// Predecessors in a cardinal function. More save iterations, but its cost grows with their cube.
const NEIGHBOURS: usize = 31;
/// Points in a leaf of the tree that finds them: about as many as are sought.
const LEAF: usize = 32;

/// A point's cardinal function, scaled to unit energy.
struct Cardinal {
    points: [u32; NEIGHBOURS + 1],
    weights: [f32; NEIGHBOURS + 1],
}

pub(crate) struct Preconditioner {
    cardinals: Vec<Cardinal>,
    /// The trend's coordinates at the points, what the cardinals make of each, and their products.
    coordinates: Vec<Vec<f64>>,
    images: Vec<Vec<f64>>,
    products: Cholesky,
}

impl Preconditioner {
    pub fn new(
        samples: &[Sample],
        smoothing: f64,
        coordinates: Vec<Vec<f64>>,
        cx: &Context,
    ) -> Result<Self> {
        let cardinals = cardinals(samples, smoothing, cx)?;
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
    pub fn apply(&self, residual: &[f64]) -> Vec<f64> {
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

/// One for every sample but the first of the random order.
fn cardinals(samples: &[Sample], smoothing: f64, cx: &Context) -> Result<Vec<Cardinal>> {
    let mut order: Vec<u32> = (0..samples.len() as u32).collect();
    order.sort_by_cached_key(|&n| Random::new(0, n.into()).bits());
    let mut cardinals = Vec::new();
    // A tree for each doubling, so that at least half of its points are predecessors.
    for first in (0..).map(|level| 1 << level).take_while(|&first| first < order.len()) {
        let known = &order[..order.len().min(2 * first)];
        let tree = Tree::new(known.iter().map(|&n| samples[n as usize].place), LEAF);
        let cardinal = |&(place, rank): &(Vec3, u32)| {
            let near: Vec<u32> = tree
                .nearest(place, NEIGHBOURS, rank)
                .iter()
                .map(|near| known[near.1 as usize])
                .collect();
            Cardinal::new(samples, smoothing, known[rank as usize], &near, cx)
        };
        let new = tree.points.par_iter().filter(|point| point.1 as usize >= first).map(cardinal);
        cardinals.extend(new.collect::<Result<Vec<_>>>()?);
        cx.check_cancelled()?;
    }
    Ok(cardinals)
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
