//! The data at every coarseness: the means of the clusters of a tree over the samples.

use crate::sample::Sample;
use voxbake_core::Vec3;
use voxbake_core::geometry::Bounds;
use voxbake_core::kernels::trees::clusters::Tree;

/// The most points in the finest clusters: few, so that data just outside a box keeps its detail.
const LEAF: usize = 4;
/// The most clusters that stand for the data round a box. Each is a row of that box's matrix.
const MOST_AROUND: usize = 56;
/// A cluster's radius may be this share of its distance from the box. Less gives finer clusters,
/// of which the nearest then reach less far.
const RADIUS_PER_GAP: f64 = 0.8;
/// It may be larger by this share of the box's diagonal, so that splitting ends beside the box too.
const RADIUS_PER_SIZE: f64 = 0.2;

pub(crate) struct ClusterMeans {
    pub tree: Tree,
    /// One for each of the tree's clusters.
    pub means: Vec<Sample>,
}

impl ClusterMeans {
    pub fn new(samples: &[Sample]) -> Self {
        let tree = Tree::new(samples.iter().map(|sample| sample.place), LEAF);
        let mut means = vec![samples[0]; tree.clusters.len()];
        for cluster in (0..means.len()).rev() {
            means[cluster] = match tree.children(cluster) {
                Some([low, high]) => joined(means[low], means[high]),
                None => {
                    let own = tree.points_of(cluster).iter().map(|point| samples[point.1 as usize]);
                    own.reduce(joined).expect("a leaf has points")
                }
            };
        }
        Self { tree, means }
    }

    /// The clusters that stand for the data outside a box: finer near it, and the nearest first.
    pub fn around(&self, own: Bounds) -> Vec<usize> {
        let (mut found, mut waiting, size) = (Vec::new(), vec![0], own.extent().norm());
        while let Some(cluster) = waiting.pop() {
            let place = self.means[cluster].place;
            let gap = (own.low - place).sup(&(place - own.high)).sup(&Vec3::zeros()).norm();
            let widest = RADIUS_PER_GAP * gap + RADIUS_PER_SIZE * size;
            match self.tree.children(cluster) {
                Some(children) if self.tree.clusters[cluster].radius > widest => {
                    waiting.extend(children)
                }
                _ if gap > 0.0 => found.push((gap, cluster)),
                _ => {}
            }
        }
        found.sort_by(|a, b| a.0.total_cmp(&b.0));
        found.into_iter().take(MOST_AROUND).map(|(_, cluster)| cluster).collect()
    }
}

fn joined(a: Sample, b: Sample) -> Sample {
    let (count, share) = (a.count + b.count, b.count / (a.count + b.count));
    Sample {
        place: a.place.lerp(&b.place, share),
        value: a.value + (b.value - a.value) * share,
        count,
    }
}
