//! A partition of unity: many small exact fits, blended where their boxes overlap.
//!
//! Each fit also sees the data further off, as means over ever larger clusters. That carries it
//! across gaps, where its own points may all lie in one frame.

use crate::dense::{self, Solution};
use crate::sample::Sample;
use crate::tree::Tree;
use rayon::prelude::*;
use voxbake_core::geometry::Bounds;
use voxbake_core::{Context, Field, FieldPart, Result, Vec3};

const PIECE_POINTS: usize = 96;
/// A piece gets no slope across a direction in which its points are this thin.
const FLAT: f64 = 1e-3;

/// Samples, and the means of the clusters of a tree over them.
struct Pyramid {
    tree: Tree,
    means: Vec<Sample>,
}

/// Also gives the samples that remain after merging, and the most that the first equation of any
/// piece is missed by.
pub(crate) fn fit(samples: &[Sample], smoothing: f64, cx: &Context) -> Result<(Field, usize, f64)> {
    let samples = &merged(samples, smoothing);
    let pyramid = Pyramid::new(samples);
    let (mut tree, pieces) = divide(samples, (0..samples.len() as u32).collect());
    let all = [samples, &pyramid.means[..]].concat();
    cx.begin(pieces.len());
    let solve = |own: Vec<u32>| {
        let around = pyramid.around(
            Bounds::of(own.iter().map(|&n| samples[n as usize].place)).expect("a piece has points"),
        );
        // A cluster's mean differs from the value at its centre, the more the larger it is.
        let sizes = own.iter().map(|_| 0.0).chain(
            around.iter().map(|&cluster| pyramid.tree.clusters[cluster].radius / 4.0 + 1e-6),
        );
        let terms: Vec<u32> = own
            .iter()
            .copied()
            .chain(around.iter().map(|cluster| (samples.len() + cluster) as u32))
            .collect();
        let row = |(&term, size): (&u32, f64)| {
            let sample = all[term as usize];
            (sample.place, sample.value, smoothing / sample.count + size)
        };
        let (places, values, noise): (Vec<_>, Vec<_>, Vec<_>) =
            terms.iter().zip(sizes).map(row).collect();
        cx.tick()?;
        let solution = dense::solve(&places, &values, &noise, FLAT, cx)?;
        let ([constant, x, y, z], weights) = (solution.trend, &solution.weights);
        let sum: f64 = places
            .iter()
            .zip(weights)
            .map(|(place, weight)| weight * (place - places[0]).norm())
            .sum();
        let missed =
            constant + places[0].dot(&Vec3::new(x, y, z)) - sum + noise[0] * weights[0] - values[0];
        Ok((terms, solution, missed.abs()))
    };
    let solved = pieces.into_par_iter().map(solve).collect::<Result<Vec<_>>>()?;
    let (mut field, missed) =
        (Field::default(), solved.iter().map(|piece| piece.2).fold(0.0, f64::max));
    let places = tree.iter_mut().filter(|part| matches!(part, FieldPart::Piece { .. }));
    for (part, (terms, Solution { weights, trend, .. }, _)) in places.zip(solved) {
        *part =
            FieldPart::Piece { terms: field.terms.len()..field.terms.len() + terms.len(), trend };
        field.terms.extend(terms);
        field.weights.extend(weights);
    }
    let centers = all.iter().map(|sample| sample.place.into()).collect();
    Ok((Field { tree, centers, ..field }, samples.len(), missed))
}

/// The smoothing under which some small neighbourhoods of the data are most likely, taking the
/// kernel as a variogram and the smoothing as noise (restricted maximum likelihood).
pub(crate) fn likeliest_smoothing(samples: &[Sample], cx: &Context) -> Result<f64> {
    const NEIGHBOURHOODS: usize = 24;
    let tree = Tree::new(samples.iter().map(|sample| sample.place), 128);
    let leaves = tree.clusters.len() / 2..tree.clusters.len();
    let chosen: Vec<usize> =
        leaves.clone().step_by(leaves.len().div_ceil(NEIGHBOURHOODS)).collect();
    let radius =
        chosen.iter().map(|&leaf| tree.clusters[leaf].radius).sum::<f64>() / chosen.len() as f64;
    let cost = |smoothing: f64| {
        let mut sums = Vec3::zeros();
        for &leaf in &chosen {
            let own = tree.points_of(leaf).iter().map(|point| samples[point.1 as usize]);
            let (places, values, noise): (Vec<_>, Vec<_>, Vec<_>) =
                own.map(|sample| (sample.place, sample.value, smoothing / sample.count)).collect();
            sums += Vec3::from(dense::solve(&places, &values, &noise, FLAT, cx)?.evidence);
        }
        Ok((sums.x * libm::log(sums.y + 1e-18) + sums.z, smoothing))
    };
    // Beyond the last, a neighbourhood cannot tell one smoothing from another.
    let tries = (0..14)
        .into_par_iter()
        .map(|n| if n == 0 { 0.0 } else { radius * f64::from(1 << n) / 512.0 });
    let costs = tries.map(cost).collect::<Result<Vec<_>>>()?;
    let size: f64 = chosen.iter().flat_map(|&leaf| tree.points_of(leaf)).count() as f64;
    // Too few points show nothing, and are interpolated.
    let best = costs
        .iter()
        .filter(|_| size > 20.0)
        .fold(costs[0], |best, &next| if next.0 < best.0 { next } else { best });
    Ok(best.1)
}

/// Replaces each cluster by its mean, if the smoothing would erase what lies within it anyway.
fn merged(samples: &[Sample], smoothing: f64) -> Vec<Sample> {
    if smoothing == 0.0 {
        return samples.into();
    }
    let Pyramid { tree, means } = Pyramid::new(samples);
    let (mut kept, mut waiting) = (Vec::new(), vec![0]);
    while let Some(cluster) = waiting.pop() {
        // Enough must remain to give the trend.
        if cluster > PIECE_POINTS
            && tree.clusters[cluster].radius * means[cluster].count <= smoothing / 4.0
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

impl Pyramid {
    fn new(samples: &[Sample]) -> Self {
        let tree = Tree::new(samples.iter().map(|sample| sample.place), 4);
        let mut means = vec![samples[0]; tree.clusters.len()];
        for cluster in (0..means.len()).rev() {
            let join = |a: Sample, b: Sample| {
                let (count, share) = (a.count + b.count, b.count / (a.count + b.count));
                Sample {
                    place: a.place.lerp(&b.place, share),
                    value: a.value + (b.value - a.value) * share,
                    count,
                }
            };
            means[cluster] = match tree.children(cluster) {
                Some([low, high]) => join(means[low], means[high]),
                None => tree
                    .points_of(cluster)
                    .iter()
                    .map(|point| samples[point.1 as usize])
                    .reduce(join)
                    .expect("a leaf has points"),
            };
        }
        Self { tree, means }
    }

    /// The clusters that stand for the data outside a box: finer near it, and the nearest first.
    fn around(&self, own: Bounds) -> Vec<usize> {
        const MOST: usize = 56;
        let (mut found, mut waiting, size) = (Vec::new(), vec![0], own.extent().norm());
        while let Some(cluster) = waiting.pop() {
            let place = self.means[cluster].place;
            let gap = (own.low - place).sup(&(place - own.high)).sup(&Vec3::zeros()).norm();
            match self.tree.children(cluster) {
                Some(children) if self.tree.clusters[cluster].radius > 0.8 * gap + 0.2 * size => {
                    waiting.extend(children)
                }
                _ if gap > 0.0 => found.push((gap, cluster)),
                _ => {}
            }
        }
        found.sort_by(|a, b| a.0.total_cmp(&b.0));
        found.into_iter().take(MOST).map(|(_, cluster)| cluster).collect()
    }
}

/// The tree of splits, and the samples of each of its pieces.
fn divide(samples: &[Sample], own: Vec<u32>) -> (Vec<FieldPart>, Vec<Vec<u32>>) {
    let (count, place) = (own.len(), |n: &u32| samples[*n as usize].place);
    if count <= PIECE_POINTS {
        return (vec![FieldPart::Piece { terms: 0..0, trend: [0.0; 4] }], vec![own]);
    }
    let axis = Bounds::of(own.iter().map(place)).expect("there are points").extent().imax();
    let mut along: Vec<f64> = own.iter().map(|n| place(n)[axis]).collect();
    // About one layer of points belongs to both sides.
    let shared = (0.5 * libm::cbrt(count as f64).powi(2)) as usize;
    let mut band = [count / 2 - shared, count / 2 + shared]
        .map(|rank| *along.select_nth_unstable_by(rank, f64::total_cmp).1);
    if band[0] == band[1] {
        let above = along.iter().copied().filter(|&x| x > band[1]).reduce(f64::min);
        let below = along.iter().copied().filter(|&x| x < band[0]).fold(f64::MIN, f64::max);
        band = above.map_or([below, band[1]], |above| [band[0], above]);
    }
    let side =
        |keep: &dyn Fn(f64) -> bool| own.iter().copied().filter(|n| keep(place(n)[axis])).collect();
    let (lower, upper) = (side(&|x| x < band[1]), side(&|x| x > band[0]));
    drop((own, along));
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
