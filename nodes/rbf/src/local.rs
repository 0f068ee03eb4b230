//! A partition of unity: many small exact fits, blended where their boxes overlap.
//!
//! Each fit also sees the data further off, as means over ever larger clusters. That carries it
//! across gaps, where its own points may all lie in one frame.

use crate::cluster_means::ClusterMeans;
use crate::dense::{self, Solution};
use crate::sample::Sample;
use rayon::prelude::*;
use voxbake_core::geometry::Bounds;
use voxbake_core::{Context, Field, FieldPart, Result, Vec3};

/// The most points of its own that a piece has. More make fewer seams, but a piece's cost grows
/// with their cube.
const PIECE_POINTS: usize = 96;
/// A piece gets no slope across a direction in which its points are this thin, relative to their width.
pub(crate) const FLAT: f64 = 1e-3;
/// A cluster's smoothing is its radius over this: its mean differs from the value at its centre,
/// the more the larger it is.
const RADIUS_PER_NOISE: f64 = 4.0;
/// The least smoothing of a cluster in mm, since its mean may coincide with a point.
const LEAST_NOISE: f64 = 1e-6;
/// A cluster is merged if the smoothing of its mean is this many times its radius. Less leaves
/// fewer points to fit, and loses more detail.
const MERGING_MARGIN: f64 = 4.0;
/// How far a split's band reaches each way, in layers of points. Wider bands blend more gently,
/// and make more pieces.
const SHARED_LAYERS: f64 = 0.5;

struct Piece {
    /// Numbers among the samples, which are followed by the means of all clusters.
    terms: Vec<u32>,
    solution: Solution,
    /// How far its first equation is from holding.
    missed: f64,
}

/// Also gives the samples that remain after merging, and the most that the first equation of any
/// piece is missed by.
pub(crate) fn fit(samples: &[Sample], smoothing: f64, cx: &Context) -> Result<(Field, usize, f64)> {
    let samples = &merged(samples, smoothing);
    let clusters = ClusterMeans::new(samples);
    let (mut tree, pieces) = divide(samples, (0..samples.len() as u32).collect());
    let all = [samples, &clusters.means[..]].concat();
    cx.begin(pieces.len());
    let solve = |own: Vec<u32>| Piece::solve(&own, &all, &clusters, smoothing, cx);
    let solved = pieces.into_par_iter().map(solve).collect::<Result<Vec<_>>>()?;
    let missed = solved.iter().map(|piece| piece.missed).fold(0.0, f64::max);
    let mut field = Field::default();
    let places = tree.iter_mut().filter(|part| matches!(part, FieldPart::Piece { .. }));
    for (part, Piece { terms, solution, .. }) in places.zip(solved) {
        let first = field.terms.len();
        *part = FieldPart::Piece { terms: first..first + terms.len(), trend: solution.trend };
        field.terms.extend(terms);
        field.weights.extend(solution.weights);
    }
    let centers = all.iter().map(|sample| sample.place.into()).collect();
    Ok((Field { tree, centers, ..field }, samples.len(), missed))
}

impl Piece {
    /// Fits its `own` samples and the clusters round them. `all` holds the samples, then the means.
    fn solve(
        own: &[u32],
        all: &[Sample],
        clusters: &ClusterMeans,
        smoothing: f64,
        cx: &Context,
    ) -> Result<Self> {
        let bounds = Bounds::of(own.iter().map(|&n| all[n as usize].place));
        let around = clusters.around(bounds.expect("a piece has points"));
        let first_mean = all.len() - clusters.means.len();
        let means = around.iter().map(|cluster| (first_mean + cluster) as u32);
        let terms: Vec<u32> = own.iter().copied().chain(means).collect();
        let size = |&cluster: &usize| {
            clusters.tree.clusters[cluster].radius / RADIUS_PER_NOISE + LEAST_NOISE
        };
        let sizes = own.iter().map(|_| 0.0).chain(around.iter().map(size));
        let row = |(&term, size): (&u32, f64)| {
            let sample = all[term as usize];
            (sample.place, sample.value, smoothing / sample.count + size)
        };
        let (places, values, noise): (Vec<_>, Vec<_>, Vec<_>) =
            terms.iter().zip(sizes).map(row).collect();
        cx.tick()?;
        let solution = dense::solve(&places, &values, &noise, FLAT, cx)?;
        let missed = first_value(&solution, &places) + noise[0] * solution.weights[0] - values[0];
        Ok(Self { terms, solution, missed: missed.abs() })
    }
}

/// A solution's function at the first of its places.
fn first_value(solution: &Solution, places: &[Vec3]) -> f64 {
    let [constant, x, y, z] = solution.trend;
    let terms = places.iter().zip(&solution.weights);
    let sum: f64 = terms.map(|(place, weight)| weight * (place - places[0]).norm()).sum();
    constant + places[0].dot(&Vec3::new(x, y, z)) - sum
}

/// Replaces each cluster by its mean, if the smoothing would erase what lies within it anyway.
fn merged(samples: &[Sample], smoothing: f64) -> Vec<Sample> {
    if smoothing == 0.0 {
        return samples.into();
    }
    let ClusterMeans { tree, means } = ClusterMeans::new(samples);
    let (mut kept, mut waiting) = (Vec::new(), vec![0]);
    while let Some(cluster) = waiting.pop() {
        // Enough must remain to give the trend.
        if cluster > PIECE_POINTS
            && tree.clusters[cluster].radius * means[cluster].count <= smoothing / MERGING_MARGIN
        {
            kept.push(means[cluster]);
        } else if let Some(children) = tree.children(cluster) {
            waiting.extend(children);
        } else {
            kept.extend(tree.points_of(cluster).iter().map(|point| samples[point.1 as usize]));
        }
    }
    kept
}

/// The tree of splits, and the samples of each of its pieces.
fn divide(samples: &[Sample], own: Vec<u32>) -> (Vec<FieldPart>, Vec<Vec<u32>>) {
    let (count, place) = (own.len(), |n: &u32| samples[*n as usize].place);
    if count <= PIECE_POINTS {
        return (vec![FieldPart::Piece { terms: 0..0, trend: [0.0; 4] }], vec![own]);
    }
    let axis = Bounds::of(own.iter().map(place)).expect("there are points").extent().imax();
    let band = middle_band(own.iter().map(|n| place(n)[axis]).collect());
    let side =
        |keep: &dyn Fn(f64) -> bool| own.iter().copied().filter(|n| keep(place(n)[axis])).collect();
    let (lower, upper) = (side(&|x| x < band[1]), side(&|x| x > band[0]));
    drop(own);
    let (lower, upper) = rayon::join(|| divide(samples, lower), || divide(samples, upper));
    let mut tree = vec![FieldPart::Split { axis, band, upper: 1 + lower.0.len() }];
    for parts in [lower.0, upper.0] {
        let first = tree.len();
        tree.extend(parts.into_iter().map(|part| match part {
            FieldPart::Split { axis, band, upper } => {
                FieldPart::Split { axis, band, upper: upper + first }
            }
            piece => piece,
        }));
    }
    (tree, lower.1.into_iter().chain(upper.1).collect())
}

/// The range round the median whose points belong to both sides. It always has some width.
fn middle_band(mut along: Vec<f64>) -> [f64; 2] {
    let count = along.len();
    let shared = (SHARED_LAYERS * libm::cbrt(count as f64).powi(2)) as usize;
    let band = [count / 2 - shared, count / 2 + shared]
        .map(|rank| *along.select_nth_unstable_by(rank, f64::total_cmp).1);
    if band[0] != band[1] {
        return band;
    }
    let above = along.iter().copied().filter(|&x| x > band[1]).reduce(f64::min);
    let below = along.iter().copied().filter(|&x| x < band[0]).fold(f64::MIN, f64::max);
    above.map_or([below, band[1]], |above| [band[0], above])
}
