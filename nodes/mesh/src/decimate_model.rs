use crate::adjacency::Adjacency;
use crate::walls::{OUTSIDE, Walls};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Mat3, Model, Result, Vec3};

/// Reduces the triangles of all a model's parts together, so that neighbours still fit exactly.
///
/// Closed parts stay closed, but specks and sheets that are thinner than the error may vanish. The
/// outside and the small parts keep the most detail.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct DecimateModel {
    /// The most triangles in all. Each takes up to 28 bytes of a `.glb` file.
    #[schemars(range(min = 100))]
    pub triangles: usize,
}

impl Default for DecimateModel {
    fn default() -> Self {
        Self { triangles: 1_050_000 }
    }
}

/// How much more an error counts on the outside, and at most on a small part.
const OUTSIDE_WEIGHT: f64 = 6.0;
const MOST_WEIGHT: f64 = 100.0;
/// A slight pull towards the old vertices keeps flat walls evenly meshed and solvable.
const PULL: f64 = 2e-3;
/// A move that brings a part to a vertex that it did not touch would widen each hole in a thin layer.
/// It costs as if it left the surface, by the root of this times its length.
const SPREADING: f32 = 4.0;

impl Node for DecimateModel {
    const NAME: &str = "decimate_model";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[Port::one("model", &[Type::MODEL], "From `label_meshes`.")];
    const OUTPUTS: &[Output] = &[Output::new("model", Type::MODEL, "The smaller model.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let model: &Model = inputs.get("model")?;
        if model.0.iter().map(|part| part.mesh.triangles().len()).sum::<usize>() <= self.triangles {
            return Ok(vec![model.clone().into()]);
        }
        let mut work = Work::new(Walls::of(model), model);
        while work.walls.count() > self.triangles && work.collapse_some(self.triangles) {
            cx.check_cancelled()?;
        }
        work.settle();
        let smaller = work.walls.parts(model)?;
        let lost = smaller.0.iter().zip(&model.0).filter(|(new, old)| {
            new.mesh.triangles().is_empty() && !old.mesh.triangles().is_empty()
        });
        let lost: Vec<&str> = lost.map(|(part, _)| &*part.name).collect();
        if !lost.is_empty() {
            cx.warn(format!("nothing is left of {}; raise `triangles`", lost.join(", ")));
        }
        Ok(vec![smaller.into()])
    }
}

/// The summed squared distance from some planes, about its vertex: xx, xy, xz, yy, yz, zz, x, y, z and 1.
type Quadric = [f32; 10];

struct Work {
    walls: Walls,
    quadrics: Vec<Quadric>,
}

impl Work {
    fn new(walls: Walls, model: &Model) -> Self {
        let sizes: Vec<f64> =
            model.0.iter().map(|part| part.mesh.triangles().len() as f64).collect();
        let largest = sizes.iter().copied().fold(1.0, f64::max);
        let weight = |side: u32| {
            if side == OUTSIDE {
                OUTSIDE_WEIGHT
            } else {
                (largest / sizes[side as usize]).sqrt().min(MOST_WEIGHT)
            }
        };
        let mut quadrics = vec![[0.0; 10]; walls.places.len()];
        for (triangle, sides) in walls.triangles.iter().zip(&walls.sides) {
            let [a, b, c] = triangle.map(|vertex| place(&walls, vertex));
            let normal = (b - a).cross(&(c - a));
            let (scale, pull) = (
                weight(sides[0]).max(weight(sides[1])) / normal.norm().max(1e-12),
                PULL * normal.norm_squared(),
            );
            let [x, y, z]: [f64; 3] = normal.into();
            let own = [x * x + pull, x * y, x * z, y * y + pull, y * z, z * z + pull]
                .map(|term| (term * scale) as f32);
            for &vertex in triangle {
                quadrics[vertex as usize].iter_mut().zip(own).for_each(|(sum, term)| *sum += term);
            }
        }
        Self { walls, quadrics }
    }

    /// Moves the vertices for which it costs least onto a neighbour each. Gives whether there were any.
    fn collapse_some(&mut self, wanted: usize) -> bool {
        let count = self.walls.places.len();
        let adjacency = Adjacency::of(&self.walls.triangles, count);
        let mut touched = vec![0u64; count];
        for (triangle, sides) in self.walls.triangles.iter().zip(&self.walls.sides) {
            let parts = sides
                .iter()
                .fold(0, |bits, &side| bits | 1 << if side == OUTSIDE { 63 } else { side % 63 });
            triangle.iter().for_each(|&vertex| touched[vertex as usize] |= parts);
        }
        let cheapest =
            |vertex: usize| self.cheapest(vertex as u32, adjacency.around(vertex), &touched);
        let best: Vec<Option<(f32, u32)>> =
            (0..count).into_par_iter().with_min_len(4096).map(cheapest).collect();
        let mut costs: Vec<f32> = best.iter().flatten().map(|own| own.0).collect();
        if costs.is_empty() {
            return false;
        }
        // Each collapse takes two walls, which are about four triangles.
        let needed = (self.walls.count() - wanted).div_ceil(4);
        let rank = (costs.len() * 3 / 5).min(3 * needed);
        let limit = *costs.select_nth_unstable_by(rank, f32::total_cmp).1;
        let (mut into, mut is_held): (Vec<u32>, _) =
            ((0..count as u32).collect(), vec![false; count]);
        let chosen = best
            .iter()
            .enumerate()
            .filter_map(|(vertex, best)| Some((vertex, best.filter(|own| own.0 <= limit)?.1)));
        let mut left = needed;
        for (vertex, other) in chosen {
            if left > 0 && !is_held[vertex] {
                adjacency
                    .around(vertex)
                    .as_flattened()
                    .iter()
                    .for_each(|&next| is_held[next as usize] = true);
                let moved = shifted(&self.quadrics[vertex], self.step(vertex as u32, other));
                self.quadrics[other as usize]
                    .iter_mut()
                    .zip(moved)
                    .for_each(|(sum, term)| *sum += term);
                (into[vertex], left) = (other, left - 1);
            }
        }
        self.compact(into, &adjacency);
        true
    }

    fn compact(&mut self, mut into: Vec<u32>, adjacency: &Adjacency) {
        let (mut numbers, mut kept) = (vec![0; into.len()], 0);
        for vertex in (0..into.len()).filter(|&vertex| {
            into[vertex] as usize == vertex && !adjacency.around(vertex).is_empty()
        }) {
            (self.walls.places[kept], self.quadrics[kept]) =
                (self.walls.places[vertex], self.quadrics[vertex]);
            (numbers[vertex], kept) = (kept as u32, kept + 1);
        }
        self.walls.places.truncate(kept);
        self.quadrics.truncate(kept);
        into.iter_mut().for_each(|other| *other = numbers[*other as usize]);
        self.walls.merge(&into);
    }

    #[inline]
    fn step(&self, from: u32, to: u32) -> [f32; 3] {
        let [from, to] = [from, to].map(|vertex| self.walls.places[vertex as usize]);
        [to[0] - from[0], to[1] - from[1], to[2] - from[2]]
    }

    /// The cost and the neighbour of the cheapest collapse that folds no triangle over. `touched` has a bit for
    /// each part at each vertex.
    fn cheapest(&self, vertex: u32, ring: &[[u32; 2]], touched: &[u64]) -> Option<(f32, u32)> {
        const TRIES: usize = 3;
        let mut best = [(f32::INFINITY, u32::MAX); TRIES];
        for &[other, _] in ring {
            let (quadric, step) = (&self.quadrics[vertex as usize], self.step(vertex, other));
            let spreads = touched[vertex as usize] & !touched[other as usize] != 0;
            let way =
                (quadric[0] + quadric[3] + quadric[5]) * step.iter().map(|x| x * x).sum::<f32>();
            let cost =
                shifted(quadric, step)[9].abs() + if spreads { SPREADING * way } else { 0.0 };
            if let Some(rank) = best
                .iter()
                .position(|held| cost < held.0)
                .filter(|_| best.iter().all(|held| held.1 != other))
            {
                best[rank..].rotate_right(1);
                best[rank] = (cost, other);
            }
        }
        let keeps_facing = |other: u32, corners: &[u32; 2]| {
            let normal = |from: u32| {
                let [a, b] = corners.map(|corner| nalgebra::Vector3::from(self.step(from, corner)));
                a.cross(&b)
            };
            corners.contains(&other) || normal(vertex).dot(&normal(other)) >= 0.0
        };
        best.into_iter().find(|own| {
            own.0.is_finite() && ring.iter().all(|corners| keeps_facing(own.1, corners))
        })
    }

    /// Moves each vertex to where it fits best, but a short way beside its edges.
    fn settle(&mut self) {
        let adjacency = Adjacency::of(&self.walls.triangles, self.walls.places.len());
        let settled = |vertex: usize| {
            let ([xx, xy, xz, yy, yz, zz, x, y, z, _], own) =
                (self.quadrics[vertex].map(f64::from), place(&self.walls, vertex as u32));
            let curvature = Mat3::new(xx, xy, xz, xy, yy, yz, xz, yz, zz)
                + Mat3::identity() * 0.03 * (xx + yy + zz);
            let shift = curvature
                .try_inverse()
                .map_or(Vec3::zeros(), |inverse| -(inverse * Vec3::new(x, y, z)));
            let edges = adjacency
                .around(vertex)
                .iter()
                .map(|corners| (place(&self.walls, corners[0]) - own).norm());
            (own + shift.cap_magnitude(0.3 * edges.fold(f64::MAX, f64::min))).cast().into()
        };
        self.walls.places = (0..self.walls.places.len()).into_par_iter().map(settled).collect();
    }
}

fn place(walls: &Walls, vertex: u32) -> Vec3 {
    walls.places[vertex as usize].map(f64::from).into()
}

/// The same quadric about a point `step` away. Its last term is then the error there.
#[inline(always)]
fn shifted(&[xx, xy, xz, yy, yz, zz, x, y, z, one]: &Quadric, [u, v, w]: [f32; 3]) -> Quadric {
    let [a, b, c] =
        [xx * u + xy * v + xz * w + x, xy * u + yy * v + yz * w + y, xz * u + yz * v + zz * w + z];
    [xx, xy, xz, yy, yz, zz, a, b, c, one + (a + x) * u + (b + y) * v + (c + z) * w]
}
