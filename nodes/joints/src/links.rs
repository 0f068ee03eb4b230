//! The straight ways between balls that a bone could take, each with the skin that it would explain.

use crate::capsule::Capsule;
use crate::figure::{Figure, TRUNK_PARTS};
use crate::fit::Fitted;
use crate::limits::capped;
use crate::priors::Given;
use crate::samples::{POINTS, Samples};
use std::sync::OnceLock;
use voxbake_core::Vec3;

/// Steps along a bone at which the body's depth is read.
const STEPS: usize = 8;
/// The deviation of each link's length as a share, and how many of those it may be off.
const LENGTH_SPREAD: [f64; 3] = [0.17, 0.14, 0.22];
const MOST_DEVIATIONS: f64 = 2.6;
/// A way that costs more before any skin is counted is dropped.
const MOST_COST: f64 = 12.0;
/// Skin is a bone's within this many depths of it, if its normal's cosine with the way out is above
/// the second number. For a long bone, and for a hand or foot.
const OWN_SKIN: [[f64; 2]; 2] = [[1.4, 0.7], [1.7, 0.55]];

/// A set of the skin's points.
#[derive(Clone, Copy)]
pub(crate) struct Skin([u64; POINTS / 64]);

impl Skin {
    pub const NONE: Self = Self([0; POINTS / 64]);

    pub fn of(points: impl Iterator<Item = usize>) -> Self {
        let mut skin = Self::NONE;
        points.for_each(|point| skin.0[point / 64] |= 1 << (point % 64));
        skin
    }

    pub fn with(mut self, other: &Self) -> Self {
        self.0.iter_mut().zip(&other.0).for_each(|(own, other)| *own |= other);
        self
    }

    /// How many points are in both.
    pub fn shared(&self, other: &Self) -> u32 {
        self.0
            .iter()
            .zip(&other.0)
            .filter(|(own, other)| *own & *other != 0)
            .map(|(own, other)| (own & other).count_ones())
            .sum()
    }
}

pub(crate) struct Link {
    pub to: usize,
    pub cost: f64,
    pub skin: Skin,
    pub points: u32,
}

/// For one trunk.
pub(crate) struct Links<'a> {
    samples: &'a Samples,
    figure: Figure,
    trunk: Vec<Capsule>,
    /// The points that the trunk leaves.
    free: Vec<usize>,
    /// The balls' centres, and then the given joints.
    pub stops: Vec<Vec3>,
    pub given: [Option<usize>; 21],
    /// By stop, then kind of bone.
    known: Vec<[OnceLock<Vec<Link>>; 6]>,
}

impl<'a> Links<'a> {
    pub fn new(samples: &'a Samples, fitted: &Fitted, given: &Given) -> Self {
        let is_free = |point: &usize| {
            fitted.owners[*point].is_none_or(|part| usize::from(part) >= TRUNK_PARTS)
        };
        let mut stops: Vec<Vec3> = samples.balls.iter().map(|ball| ball.0).collect();
        let given = given.map(|place| {
            stops.push(place?);
            Some(stops.len() - 1)
        });
        Self {
            samples,
            trunk: fitted.figure.parts()[..TRUNK_PARTS].into(),
            figure: fitted.figure.clone(),
            free: (0..samples.skin.len()).filter(is_free).collect(),
            known: stops.iter().map(|_| Default::default()).collect(),
            stops,
            given,
        }
    }

    pub fn usual_length(&self, kind: usize) -> f64 {
        self.figure.usual_length(kind)
    }

    pub fn leaving(&self, stop: usize, kind: usize) -> &[Link] {
        self.known[stop][kind].get_or_init(|| self.starting_at(self.stops[stop], kind))
    }

    pub fn starting_at(&self, from: Vec3, kind: usize) -> Vec<Link> {
        let (usual, spread) = (self.figure.usual_length(kind), LENGTH_SPREAD[kind % 3]);
        let reach =
            usual * (1.0 + MOST_DEVIATIONS * spread) + 2.0 * self.figure.template.radii[kind][0];
        let is_near = |point: &usize| (self.samples.skin[*point][0] - from).norm() < reach;
        let near: Vec<usize> = self.free.iter().copied().filter(is_near).collect();
        let link = |(to, &end): (usize, &Vec3)| {
            let (is_given, stretch) =
                (to >= self.samples.balls.len(), ((end - from).norm() / usual - 1.0) / spread);
            if stretch.abs() > MOST_DEVIATIONS && !is_given {
                return None;
            }
            let depths = std::array::from_fn(|n| {
                self.samples.shape.depth(from.lerp(&end, n as f64 / STEPS as f64))
            });
            let cost = stretch * stretch / 2.0 + self.awkwardness([from, end], &depths, kind);
            (cost < MOST_COST || is_given).then(|| {
                let skin = self.skin([from, end], depths, kind, &near);
                Link { to, cost, points: skin.shared(&skin), skin }
            })
        };
        self.stops.iter().enumerate().filter_map(link).collect()
    }

    /// The cost of running where the body is too thin, or through the trunk.
    fn awkwardness(&self, [from, to]: [Vec3; 2], depths: &[f64; STEPS + 1], kind: usize) -> f64 {
        let usual = Capsule::round([from, to], self.figure.template.radii[kind]);
        let (is_first, is_last, mut cost) = (kind.is_multiple_of(3), kind % 3 == 2, 0.0);
        for (step, depth) in depths.iter().enumerate().skip(1) {
            let along = step as f64 / STEPS as f64;
            let (radius, wanted) = (usual.radius(along), if is_last { 0.35 } else { 0.7 });
            cost += ((wanted - depth / radius).max(0.0) / 0.2).powi(2) / 2.0;
            if step % 2 == 0 && (!is_first || step == STEPS) && cost < MOST_COST {
                let clear = self.trunk.iter().map(|part| part.beside(usual.center(along)).distance);
                let sunk = (0.2 - clear.fold(f64::MAX, f64::min) / radius).max(0.0);
                cost += capped(sunk / 0.4).powi(2) / 2.0;
            }
        }
        cost
    }

    fn skin(
        &self,
        [from, to]: [Vec3; 2],
        depths: [f64; STEPS + 1],
        kind: usize,
        near: &[usize],
    ) -> Skin {
        let usual = Capsule::round([from, to], self.figure.template.radii[kind]);
        let [width, facing] = OWN_SKIN[usize::from(kind % 3 == 2)];
        let reaches: [f64; STEPS + 1] = std::array::from_fn(|step| {
            let radius = usual.radius(step as f64 / STEPS as f64);
            width * depths[step].clamp(0.7 * radius, 1.25 * radius)
        });
        let line = to - from;
        let per_length = line / line.norm_squared().max(1e-12);
        let is_own = |&point: &usize| {
            let [place, normal] = self.samples.skin[point];
            let along = (place - from).dot(&per_length).clamp(0.0, 1.0);
            let (out, reach) =
                (place - from - line * along, reaches[(along * STEPS as f64 + 0.5) as usize]);
            out.norm_squared() < reach * reach && normal.dot(&out) > facing * out.norm()
        };
        Skin::of(near.iter().copied().filter(is_own))
    }
}
