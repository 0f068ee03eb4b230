//! Where the head and the trunk may be.

use crate::figure::{Figure, direction};
use crate::priors::Given;
use crate::samples::Samples;
use crate::template::{HEAD, PELVIS, Template};
use std::f64::consts::PI;
use voxbake_core::Vec3;
use voxbake_core::geometry::perpendicular;

/// Balls that are tried as the head.
const HEADS: usize = 3;
/// A head's and a trunk's least radius, as shares of the largest ball's.
const THINNEST: [f64; 2] = [0.36, 0.45];
/// The mean radius of a head, and the farthest of its skin, in radii of the ball within it.
const HEAD_SIZES: [f64; 2] = [1.14, 1.5];
/// A head has at least this share of the roundness of the roundest ball.
const LEAST_ROUNDNESS: f64 = 0.55;
/// The worth of a trunk that is a unit deeper throughout.
const DEPTH_WORTH: f64 = 150.0;
/// Only so many of the largest balls are tried.
const MOST_BALLS: usize = 120;

/// Figures without limbs.
pub(crate) fn starts(samples: &Samples, given: &Given) -> Vec<Figure> {
    heads(samples, given).into_iter().filter_map(|head| below(head, samples, given)).collect()
}

/// The balls that have the most skin round them.
fn heads(samples: &Samples, given: &Given) -> Vec<(Vec3, f64)> {
    let largest = samples.balls.first().map_or(0.0, |ball| ball.1);
    let roundness = |&(center, radius): &(Vec3, f64)| {
        let is_own = |[point, normal]: &&[Vec3; 2]| {
            let distance = (point - center).norm();
            distance < HEAD_SIZES[1] * radius && normal.dot(&(point - center)) > 0.8 * distance
        };
        let own = samples.skin.iter().filter(is_own).count() as f64 * samples.area;
        let is_crowned = given[HEAD].is_some_and(|crown| (crown - center).norm() < 2.0 * radius);
        (own / (4.0 * PI * radius * radius) + f64::from(u8::from(is_crowned)), (center, radius))
    };
    let thick = samples.balls.iter().filter(|ball| ball.1 > THINNEST[0] * largest);
    let mut ranked: Vec<_> = thick.map(roundness).collect();
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut heads: Vec<(Vec3, f64)> = Vec::new();
    for &(roundness, ball) in &ranked {
        let is_new = heads.iter().all(|head| (head.0 - ball.0).norm() > head.1 + ball.1);
        if is_new && heads.len() < HEADS && roundness > LEAST_ROUNDNESS * ranked[0].0 {
            heads.push(ball);
        }
    }
    heads
}

/// The deepest way from a head through chest, waist and pelvis that has about the usual lengths.
fn below((head, radius): (Vec3, f64), samples: &Samples, given: &Given) -> Option<Figure> {
    let (shape, head_radius) = (&samples.shape, HEAD_SIZES[0] * radius);
    let template = Template::for_head(head_radius);
    let [belly, torso, neck] = template.spine.map(|share| share * template.stature);
    let (chest, rise) = (template.chest * torso, template.head_rise * head_radius);
    let is_trunk = |ball: &&(Vec3, f64)| {
        ball.1 > THINNEST[1] * samples.balls[0].1 && (ball.0 - head).norm() > HEAD_SIZES[1] * radius
    };
    let balls: Vec<Vec3> =
        samples.balls.iter().filter(is_trunk).take(MOST_BALLS).map(|ball| ball.0).collect();
    let cost = |from: Vec3, to: Vec3, usual: f64, worth: f64| {
        let depth: f64 = (1..=6).map(|n| shape.depth(from.lerp(&to, f64::from(n) / 6.0))).sum();
        (((to - from).norm() / usual - 1.0) / 0.18).powi(2) / 2.0 - worth * depth / 6.0
    };
    let bend = |a: Vec3, b: Vec3, c: Vec3| 12.0 * (1.0 - direction(b - a).dot(&direction(c - b)));
    // Each way is its cost, and its stops from the head on.
    let mut ways = vec![(0.0, vec![head])];
    for (usual, share) in [(rise + neck + torso - chest, 0.2), (chest, 0.4), (belly, 0.4)] {
        let best_to = |&ball: &Vec3| {
            let total = |(so_far, stops): &(f64, Vec<Vec3>)| match stops[..] {
                [.., before, last] => {
                    so_far + cost(last, ball, usual, share * DEPTH_WORTH) + bend(before, last, ball)
                }
                _ => cost(head, ball, usual, share * DEPTH_WORTH),
            };
            let (cost, stops) =
                ways.iter().map(|way| (total(way), &way.1)).min_by(|a, b| a.0.total_cmp(&b.0))?;
            Some((cost, [&stops[..], &[ball]].concat()))
        };
        ways = balls.iter().filter_map(best_to).collect();
    }
    let astray = |end: Vec3| given[PELVIS].map_or(0.0, |pelvis| 100.0 * (pelvis - end).norm());
    let total = |way: &(f64, Vec<Vec3>)| way.0 + astray(way.1[3]);
    let stops = &ways.iter().min_by(|a, b| total(a).total_cmp(&total(b)))?.1;
    let [chest_middle, waist, pelvis] = [stops[1], stops[2], stops[3]];
    let up = direction(direction(head - chest_middle) + direction(chest_middle - pelvis));
    let neck_base = chest_middle + up * (torso - chest);
    let spine = [pelvis, waist, neck_base, head - direction(head - neck_base) * rise, head];
    // A curled trunk faces into its curve, and a straight one is flat in front.
    let curve = direction(head - waist) + direction(pelvis - waist);
    let flat = samples.flat_side(waist, 1.5 * template.trunk_radii[1]);
    let front = curve + flat * 0.2f64.copysign(flat.dot(&curve));
    let left = up.cross(&front).try_normalize(1e-9).unwrap_or_else(|| perpendicular(up));
    Some(Figure::new(template, spine, head_radius, left))
}
