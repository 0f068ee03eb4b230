//! Points on a level of a field, from which its surface can be followed.

use crate::Evaluator;
use crate::hashing::FixedSet;
use rayon::prelude::*;
use voxbake_core::Vec3;
use voxbake_core::kernels::trees::clusters::{SEARCH_LEAF, Tree};

/// One data point is tried in each box of this many cells a side. Larger boxes save evaluations,
/// but can miss a small piece of surface.
const THINNING: f64 = 2.0;
/// A pair is halved until this many fit across a cell, so that its ends lie in cubes at the surface.
const PAIRS_PER_CELL: f64 = 2.0;

/// They lie between data points and their nearest partners on the level's other side.
pub(crate) fn seeds(evaluator: &Evaluator, data: &Tree, level: f64, resolution: f64) -> Vec<Vec3> {
    let places = thinned(data, THINNING * resolution);
    let values = evaluator.values(&places);
    let side = |inside: bool| {
        let own = places.iter().zip(&values).filter(|(_, value)| (**value >= level) == inside);
        own.map(|(&place, _)| place).collect::<Vec<Vec3>>()
    };
    let (inside, outside) = (side(true), side(false));
    let few_inside = inside.len() < outside.len();
    let mut pairs = if few_inside { paired(&inside, &outside) } else { paired(&outside, &inside) };
    let mut seeds = Vec::new();
    while !pairs.is_empty() {
        let middles: Vec<Vec3> = pairs.iter().map(|[a, b]| (a + b) / 2.0).collect();
        let values = evaluator.values(&middles);
        for (pair, (value, middle)) in pairs.iter_mut().zip(values.into_iter().zip(middles)) {
            pair[usize::from((value >= level) != few_inside)] = middle;
        }
        let short = pairs.extract_if(.., |[a, b]| (*a - *b).norm() < resolution / PAIRS_PER_CELL);
        seeds.extend(short.flatten());
    }
    seeds
}

/// The first point in each box of `side` mm.
fn thinned(data: &Tree, side: f64) -> Vec<Vec3> {
    let mut taken = FixedSet::<[i64; 3]>::default();
    let box_of = |place: &Vec3| [0, 1, 2].map(|axis| (place[axis] / side).floor() as i64);
    data.points.iter().map(|point| point.0).filter(|place| taken.insert(box_of(place))).collect()
}

/// Each of the `few`, with the nearest of the `many`.
fn paired(few: &[Vec3], many: &[Vec3]) -> Vec<[Vec3; 2]> {
    let partners = Tree::new(many.iter().copied(), SEARCH_LEAF);
    let pair = |&place: &Vec3| [place, many[partners.nearest(place, 1, u32::MAX)[0].1 as usize]];
    few.par_iter().map(pair).collect()
}
