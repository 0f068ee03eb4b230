//! Points halved again and again along their longest side.

use crate::Vec3;
use crate::geometry::Bounds;
use rayon::prelude::*;
use std::ops::Range;

/// The most points in a leaf of a tree that is searched for a few neighbours. Larger leaves mean
/// a shorter descent, and more distances.
pub const SEARCH_LEAF: usize = 16;
/// A cluster's longest side is judged from at most this many points, since any side is correct.
const SIDE_SAMPLES: usize = 128;
/// Halves of up to this many points stay on one thread: there is too little work to share.
const SERIAL_POINTS: usize = 1024;
/// Room for the clusters that a search has put off, one a level, so that its list need not grow.
const SEARCH_DEPTH: usize = 32;

pub struct Tree {
    /// The points in an order that gives each cluster a range, each with its first number.
    pub points: Vec<(Vec3, u32)>,
    /// Cluster `n` has the children `2n + 1` and `2n + 2`, if there are that many.
    pub clusters: Vec<Cluster>,
}

#[derive(Clone, Default)]
pub struct Cluster {
    pub points: Range<usize>,
    /// Of a ball round all its points.
    pub center: Vec3,
    pub radius: f64,
}

impl Tree {
    /// Leaves hold at most `leaf` points, which is 2 or more, and at least half as many.
    pub fn new(places: impl Iterator<Item = Vec3>, leaf: usize) -> Self {
        let mut points: Vec<(Vec3, u32)> = places.zip(0..).collect();
        let leaves = points.len().div_ceil(leaf).next_power_of_two();
        sort(&mut points, leaves.ilog2());
        let mut clusters =
            vec![Cluster { points: 0..points.len(), ..Cluster::default() }; 2 * leaves - 1];
        for parent in 0..leaves - 1 {
            let Range { start, end } = clusters[parent].points;
            let middle = start + (end - start) / 2;
            (clusters[2 * parent + 1].points, clusters[2 * parent + 2].points) =
                (start..middle, middle..end);
        }
        clusters.par_iter_mut().for_each(|cluster| {
            let own = points[cluster.points.clone()].iter().map(|point| point.0);
            cluster.center = own.clone().sum::<Vec3>() / cluster.points.len().max(1) as f64;
            cluster.radius =
                own.map(|place| (place - cluster.center).norm_squared()).fold(0.0, f64::max).sqrt();
        });
        Self { points, clusters }
    }

    #[inline]
    pub fn children(&self, cluster: usize) -> Option<[usize; 2]> {
        (2 * cluster + 1 < self.clusters.len()).then_some([2 * cluster + 1, 2 * cluster + 2])
    }

    pub fn points_of(&self, cluster: usize) -> &[(Vec3, u32)] {
        &self.points[self.clusters[cluster].points.clone()]
    }

    /// The distances and numbers of the `count` nearest points among those numbered below `below`.
    pub fn nearest(&self, point: Vec3, count: usize, below: u32) -> Vec<(f64, u32)> {
        let mut found = Vec::<(f64, u32)>::with_capacity(count + 1);
        let mut waiting = Vec::with_capacity(SEARCH_DEPTH);
        waiting.push((0.0, 0));
        while let Some((gap, cluster)) = waiting.pop() {
            let worst =
                |found: &[(f64, u32)]| found.get(count - 1).map_or(f64::INFINITY, |last| last.0);
            if gap * gap >= worst(&found) {
                continue;
            }
            if let Some(children) = self.children(cluster) {
                let [a, b] = children.map(|child| {
                    let Cluster { center, radius, .. } = &self.clusters[child];
                    ((center - point).norm() - radius, child)
                });
                waiting.extend(
                    if a.0 < b.0 { [b, a] } else { [a, b] }
                        .map(|(gap, child)| (gap.max(0.0), child)),
                );
                continue;
            }
            for &(place, number) in self.points_of(cluster).iter().filter(|other| other.1 < below) {
                let squared = (place - point).norm_squared();
                if squared < worst(&found) {
                    found
                        .insert(found.partition_point(|held| held.0 <= squared), (squared, number));
                    found.truncate(count);
                }
            }
        }
        found.iter_mut().for_each(|held| held.0 = held.0.sqrt());
        found
    }
}

/// Halves the points `levels` times over.
fn sort(points: &mut [(Vec3, u32)], levels: u32) {
    if levels > 0 {
        let sample =
            points.iter().step_by(points.len().div_ceil(SIDE_SAMPLES)).map(|point| point.0);
        let axis = Bounds::of(sample).map_or(0, |bounds| bounds.extent().imax());
        let middle = points.len() / 2;
        points.select_nth_unstable_by(middle, |a, b| a.0[axis].total_cmp(&b.0[axis]));
        let (low, high) = points.split_at_mut(middle);
        match middle > SERIAL_POINTS {
            true => drop(rayon::join(|| sort(low, levels - 1), || sort(high, levels - 1))),
            false => [low, high].into_iter().for_each(|half| sort(half, levels - 1)),
        }
    }
}
