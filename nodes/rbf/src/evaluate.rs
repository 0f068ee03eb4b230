//! A field's values at many points.

use crate::multipole::Sources;
use crate::sample::Columns;
use rayon::prelude::*;
use std::ops::Range;
use voxbake_core::{Field, FieldPart, Vec3, vectorized};

/// The fewest distances that a thread is given to sum, so that the work outweighs handing it over.
const TERMS_PER_TASK: usize = 100_000;

pub struct Evaluator<'a> {
    field: &'a Field,
    sources: Option<Sources>,
}

impl<'a> Evaluator<'a> {
    pub fn new(field: &'a Field) -> Self {
        let sources = (field.order > 0).then(|| {
            let mut sources = Sources::new(
                field.terms.iter().map(|&term| field.centers[term as usize].into()),
                field.order,
            );
            sources.set_weights(&field.weights);
            sources
        });
        Self { field, sources }
    }

    pub fn values(&self, points: &[Vec3]) -> Vec<f64> {
        self.part(0, points, self.sources.as_ref())
    }

    /// Without multipole sums.
    pub fn exact_values(&self, points: &[Vec3]) -> Vec<f64> {
        self.part(0, points, None)
    }

    fn part(&self, part: usize, points: &[Vec3], sources: Option<&Sources>) -> Vec<f64> {
        match self.field.tree[part] {
            _ if points.is_empty() => Vec::new(),
            FieldPart::Piece { ref terms, trend: [constant, x, y, z] } => {
                let mut sums = match sources {
                    Some(sources) => sources.sums(&Sources::targets(points)),
                    None => self.exact_sums(terms.clone(), points),
                };
                sums.iter_mut().zip(points).for_each(|(sum, point)| {
                    *sum = constant + point.dot(&Vec3::new(x, y, z)) - *sum
                });
                sums
            }
            FieldPart::Split { axis, band: [low, high], upper } => {
                let side = |part, keep: &dyn Fn(f64) -> bool| {
                    let own: Vec<Vec3> =
                        points.iter().copied().filter(|point| keep(point[axis])).collect();
                    self.part(part, &own, sources).into_iter()
                };
                let (mut below, mut above) =
                    rayon::join(|| side(part + 1, &|x| x < high), || side(upper, &|x| x > low));
                let blend = |point: &Vec3| {
                    let x = point[axis];
                    let [a, b] = [(x < high, &mut below), (x > low, &mut above)]
                        .map(|(has, values)| if has { values.next() } else { None });
                    let share = smoothstep(x, low, high);
                    a.unwrap_or(0.0) * (1.0 - share) + b.unwrap_or(0.0) * share
                };
                points.iter().map(blend).collect()
            }
        }
    }

    /// At each point, the sum of `weight × distance` over some of the field's terms.
    fn exact_sums(&self, terms: Range<usize>, points: &[Vec3]) -> Vec<f64> {
        let center = |&term: &u32| self.field.centers[term as usize].into();
        let columns: Columns = self.field.terms[terms.clone()].iter().map(center).collect();
        let weights = &self.field.weights[terms.clone()];
        let sum = |&point: &Vec3| vectorized!(columns.weighted_distances(0, weights, point));
        points.par_iter().with_min_len(TERMS_PER_TASK.div_ceil(terms.len())).map(sum).collect()
    }
}

/// Rises from 0 at `low` to 1 at `high`, and is level at both, so a blend leaves no crease.
#[inline]
fn smoothstep(x: f64, low: f64, high: f64) -> f64 {
    let t = ((x - low) / (high - low)).clamp(0.0, 1.0);
    t * t * (3.0 - 2.0 * t)
}
