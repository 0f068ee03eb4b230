//! BFGS on one level. Its first guess of the curvature comes from the image's slopes, so parameters
//! of any scale need no tuning.

use super::curvature::InverseCurvature;
use super::level::Level;
use super::model::Family;
use super::similarity::Cost;
use nalgebra::DVector;
use voxbake_core::kernels::sampling::slopes::Reading;
use voxbake_core::{Affine, Context, Mat3, Result, Vec3};

/// The least share of the samples that must fall in the moving image.
const LEAST_OVERLAP: f64 = 0.02;
/// The share of its first overlap that a search must keep. Sliding out of the other image lowers
/// some costs, and is no match.
const KEPT_OVERLAP: f64 = 0.3;
/// The first step in voxels: short, because nothing has yet shown the cost's scale.
const FIRST_STEP: f64 = 0.5;
/// The longest step in voxels. Longer ones arrive sooner, but may jump past the match.
const LONGEST_STEP: f64 = 3.0;
/// In voxels. It keeps a gradient of zero from dividing by zero.
const NO_STEP: f64 = 1e-300;
/// The least and most that is kept of a step that raised the cost, so that a poor parabola neither
/// ends the search nor stalls it.
const BACKTRACK: [f64; 2] = [0.05, 0.5];
/// The share that is kept of a step that lost the overlap, and so gave no cost to fit a parabola to.
const RETREAT: f64 = 0.25;
/// One sample in this many sizes the image. It is prime, so as not to fall in step with the rows.
const RADIUS_STRIDE: usize = 97;
/// Turns a matrix's norm into the movement at a unit radius: about 1/√2, as for a small rotation.
const MOVEMENT_PER_NORM: f64 = 0.7;

/// The change of a parameter over which the penalty's slope is taken.
const NUDGE: f64 = 1e-5;

/// When to stop.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub iterations: usize,
    /// It has converged once no sample moves this many voxels.
    pub tolerance: f64,
}

#[derive(Clone, Copy)]
pub(crate) struct Outcome {
    pub map: Affine,
    pub cost: f64,
    /// The share of the samples that fall in the moving image.
    pub overlap: f64,
    pub iterations: usize,
    pub converged: bool,
}

struct Point {
    parameters: DVector<f64>,
    map: Affine,
    /// With the penalty, and without.
    cost: f64,
    plain_cost: f64,
    gradient: DVector<f64>,
    overlap: f64,
}

/// The cost as a function of a family's parameters.
struct Objective<'a> {
    level: &'a Level<'a>,
    cost: &'a Cost,
    family: &'a Family,
    start: Affine,
    /// From a change of place to one of the moving image's index.
    to_index: Mat3,
    /// Those of the latest point.
    readings: Vec<Reading>,
    /// In mm: the moving image's pixel, and how far the samples reach from the centre.
    voxel: f64,
    radius: f64,
    /// The cost at the start, which sizes the penalty.
    first_cost: Option<f64>,
}

/// `None` if the images do not overlap at the start.
pub(crate) fn optimize(
    level: &Level,
    cost: &Cost,
    family: &Family,
    start: Affine,
    limits: Limits,
    cx: &Context,
) -> Result<Option<Outcome>> {
    let mut objective = Objective::new(level, cost, family, start);
    let Some(mut here) = objective.at(DVector::zeros(family.generators.len())) else {
        return Ok(None);
    };
    let least_overlap = KEPT_OVERLAP * here.overlap;
    let mut inverse = objective.first_curvature(&here);
    let (mut iterations, mut converged) = (0, false);
    while iterations < limits.iterations {
        cx.check_cancelled()?;
        iterations += 1;
        let mut step = inverse.step(&here.gradient);
        step *= (LONGEST_STEP / objective.in_voxels(&step)).min(1.0);
        let Some(next) = objective.descend(&here, &mut step, limits.tolerance, least_overlap)
        else {
            converged = true;
            break;
        };
        inverse.update(&step, &(&next.gradient - &here.gradient));
        here = next;
    }
    let Point { map, plain_cost: cost, overlap, .. } = here;
    Ok(Some(Outcome { map, cost, overlap, iterations, converged }))
}

impl<'a> Objective<'a> {
    fn new(level: &'a Level, cost: &'a Cost, family: &'a Family, start: Affine) -> Self {
        let grid = level.moving.grid();
        let (to_index, voxel) = (grid.to_index().linear * start.linear, grid.spacing().xy().min());
        let some = level.samples.iter().step_by(RADIUS_STRIDE);
        let radius =
            some.map(|sample| Vec3::from(sample.place.map(f64::from)).norm()).fold(voxel, f64::max);
        let readings = vec![[0.0; 4]; level.samples.len()];
        Self { level, cost, family, start, to_index, readings, voxel, radius, first_cost: None }
    }

    /// `None` if the map has degenerated, or the images hardly overlap under it.
    fn at(&mut self, parameters: DVector<f64>) -> Option<Point> {
        let (change, derivatives) = self.family.at(&parameters)?;
        let map = self.start * change;
        let score = self.cost.score(self.level, map, &mut self.readings);
        let first_cost = *self.first_cost.get_or_insert(score.cost);
        let penalty = |linear: Mat3| self.cost.penalty(linear, first_cost);
        let slopes = derivatives.iter().map(|derivative| {
            let nudge = self.start.linear * derivative.fixed_columns::<3>(0) * NUDGE;
            let rise = penalty(map.linear + nudge) - penalty(map.linear - nudge);
            score.gradient.dot(&(self.to_index * derivative)) + rise / (2.0 * NUDGE)
        });
        let gradient = DVector::from_iterator(derivatives.len(), slopes);
        let (plain_cost, cost) = (score.cost, score.cost + penalty(map.linear));
        let overlap = score.overlapping as f64 / self.readings.len() as f64;
        let is_usable = overlap >= LEAST_OVERLAP && cost.is_finite();
        is_usable.then_some(Point { parameters, map, cost, plain_cost, gradient, overlap })
    }

    /// Roughly the furthest that a step moves a sample.
    fn in_voxels(&self, step: &DVector<f64>) -> f64 {
        let change = self.family.change(step);
        let turned = change.fixed_columns::<3>(0).norm() * self.radius * MOVEMENT_PER_NORM;
        (change.column(3).norm() + turned) / self.voxel
    }

    /// `here` must be the latest point.
    fn first_curvature(&self, here: &Point) -> InverseCurvature {
        let mut inverse = InverseCurvature::guess(
            self.level,
            &self.readings,
            self.family,
            self.to_index,
            self.radius,
        );
        inverse.scale(FIRST_STEP / self.in_voxels(&inverse.step(&here.gradient)).max(NO_STEP));
        inverse
    }

    /// Shortens `step` until it lowers the cost. `None` once it is under `tolerance` voxels.
    fn descend(
        &mut self,
        here: &Point,
        step: &mut DVector<f64>,
        tolerance: f64,
        least_overlap: f64,
    ) -> Option<Point> {
        while self.in_voxels(step) >= tolerance {
            match self.at(&here.parameters + &*step).filter(|next| next.overlap > least_overlap) {
                Some(next) if next.cost < here.cost => return Some(next),
                Some(next) => {
                    // The lowest point of the parabola through both costs and the slope here.
                    let slope = here.gradient.dot(step);
                    let share = -slope / (2.0 * (next.cost - here.cost - slope));
                    *step *= share.clamp(BACKTRACK[0], BACKTRACK[1]);
                }
                None => *step *= RETREAT,
            }
        }
        None
    }
}
