//! Sums of weighted distances by the fast multipole method (Greengard and Rokhlin 1987).

use crate::expansion::Expansion;
use crate::sample::{Columns, add_scaled, dot};
use rayon::prelude::*;
use voxbake_core::kernels::trees::clusters::{Cluster, Tree};
use voxbake_core::{Vec3, vectorized};

/// The most points in a leaf. Larger leaves mean fewer expansions, and more direct sums.
const LEAF: usize = 100;
/// Two clusters are far apart if their radii add up to less than this share of their distance.
/// Less is more precise at one order, and slower.
const OPENING: f64 = 0.6;

pub(crate) struct Sources {
    pub tree: Tree,
    columns: Columns,
    expansion: Expansion,
    /// In the tree's order.
    weights: Vec<f64>,
    moments: Vec<f64>,
}

impl Sources {
    pub fn new(places: impl Iterator<Item = Vec3>, order: usize) -> Self {
        let tree = Tree::new(places, LEAF);
        let columns = tree.points.iter().map(|point| point.0).collect();
        Self {
            tree,
            columns,
            expansion: Expansion::new(order),
            weights: Vec::new(),
            moments: Vec::new(),
        }
    }

    pub fn targets(places: &[Vec3]) -> Tree {
        Tree::new(places.iter().copied(), LEAF)
    }

    pub fn set_weights(&mut self, weights: &[f64]) {
        let (tree, len) = (&self.tree, self.expansion.len());
        self.weights = tree.points.iter().map(|point| weights[point.1 as usize]).collect();
        self.moments = vec![0.0; tree.clusters.len() * len];
        for level in (0..=tree.clusters.len().ilog2()).rev() {
            let first = (1 << level) - 1;
            let (above, below) = self.moments.split_at_mut((2 * first + 1) * len);
            above[first * len..].par_chunks_mut(len).enumerate().for_each(|(n, moments)| {
                let cluster = &tree.clusters[first + n];
                if let Some(children) = tree.children(first + n) {
                    for (child, own) in children.into_iter().zip(below[2 * n * len..].chunks(len)) {
                        let offset = cluster.center - tree.clusters[child].center;
                        self.expansion.shift_moments(own, offset, moments);
                    }
                    return;
                }
                let mut monomials = vec![0.0; len];
                vectorized!(for point in cluster.points.clone() {
                    self.expansion.monomials(cluster.center - tree.points[point].0, &mut monomials);
                    add_scaled(moments, self.weights[point], &monomials);
                })
            });
        }
    }

    /// The sum at each target, in the order that they were given.
    pub fn sums(&self, targets: &Tree) -> Vec<f64> {
        let mut sorted = vec![0.0; targets.points.len()];
        self.descend(targets, 0, vec![0], vec![0.0; self.expansion.len()], &mut sorted);
        let mut sums = vec![0.0; sorted.len()];
        targets.points.iter().zip(sorted).for_each(|(point, sum)| sums[point.1 as usize] = sum);
        sums
    }

    pub fn exact_sum(&self, point: Vec3) -> f64 {
        vectorized!(self.columns.weighted_distances(0, &self.weights, point))
    }

    /// `derivatives` holds what is far from the target cluster, and `waiting` the rest.
    fn descend(
        &self,
        targets: &Tree,
        target: usize,
        waiting: Vec<usize>,
        mut derivatives: Vec<f64>,
        out: &mut [f64],
    ) {
        let (own, halves, len) =
            (&targets.clusters[target], targets.children(target), self.expansion.len());
        let (far, near) = self.far_and_near(own, halves.is_none(), waiting);
        let far = far.iter().map(|&source| {
            (&self.moments[source * len..][..len], own.center - self.tree.clusters[source].center)
        });
        vectorized!(self.expansion.add_far(far, &mut derivatives));
        if let Some([low, high]) = halves {
            let (lower, upper) = out.split_at_mut(targets.clusters[low].points.len());
            let descend = |half: usize, out| {
                let shifted = self
                    .expansion
                    .shift_derivatives(&derivatives, targets.clusters[half].center - own.center);
                self.descend(targets, half, near.clone(), shifted, out)
            };
            rayon::join(|| descend(low, lower), || descend(high, upper));
        } else {
            self.sum_leaf(targets, target, &near, &derivatives, out);
        }
    }

    /// Opens the `waiting` sources until each is far from `own`, or is left for its children or for
    /// a direct sum.
    fn far_and_near(
        &self,
        own: &Cluster,
        is_leaf: bool,
        mut waiting: Vec<usize>,
    ) -> (Vec<usize>, Vec<usize>) {
        let (mut far, mut near) = (Vec::new(), Vec::new());
        while let Some(source) = waiting.pop() {
            let other = &self.tree.clusters[source];
            match self.tree.children(source) {
                _ if own.radius + other.radius < OPENING * (own.center - other.center).norm() => {
                    far.push(source)
                }
                Some(children) if is_leaf || other.radius > own.radius => waiting.extend(children),
                _ => near.push(source),
            }
        }
        (far, near)
    }

    /// At a leaf's points: the expansion of what is far, plus the direct sum over what is near.
    fn sum_leaf(
        &self,
        targets: &Tree,
        target: usize,
        near: &[usize],
        derivatives: &[f64],
        out: &mut [f64],
    ) {
        let (own, len) = (&targets.clusters[target], self.expansion.len());
        let ranges = near.iter().map(|&source| self.tree.clusters[source].points.clone());
        let gather = |column: &[f64]| {
            ranges.clone().map(|range| &column[range]).collect::<Vec<_>>().concat()
        };
        let (columns, weights) =
            (Columns([0, 1, 2].map(|axis| gather(&self.columns.0[axis]))), gather(&self.weights));
        let mut monomials = vec![0.0; len];
        vectorized!(for (out, &(point, _)) in out.iter_mut().zip(targets.points_of(target)) {
            self.expansion.monomials(point - own.center, &mut monomials);
            *out = dot(&monomials, derivatives) + columns.weighted_distances(0, &weights, point);
        })
    }
}
