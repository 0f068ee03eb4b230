//! The inverse of the cost's curvature: a first guess from the image's slopes, and BFGS's updates.

use super::level::Level;
use super::model::{Change, Family};
use nalgebra::{DMatrix, DVector};
use voxbake_core::kernels::least_squares::NormalEquations;
use voxbake_core::kernels::sampling::slopes::Reading;
use voxbake_core::{Mat3, Vec3};

/// The most samples behind the first guess. More take longer, and the updates correct it anyway.
const GUESS_SAMPLES: usize = 8000;
/// The share of the mean curvature that is added in every direction. One that the image does not
/// constrain, such as along a tube, must not take huge steps.
const DAMPING: f64 = 0.01;
/// Keeps the curvature invertible where the image has no slope at all.
const LEAST_DAMPING: f64 = 1e-30;
/// The factor on the next step where the cost does not curve upwards, and so says nothing of its size.
const LENGTHEN: f64 = 2.0;

pub(crate) struct InverseCurvature {
    matrix: DMatrix<f64>,
    /// Whether a step has yet shown how large it should be.
    is_scaled: bool,
}

impl InverseCurvature {
    /// Of the sum of squared differences, up to a factor. Samples lie within `radius` mm.
    pub fn guess(
        level: &Level,
        readings: &[Reading],
        family: &Family,
        to_index: Mat3,
        radius: f64,
    ) -> Self {
        let count = family.generators.len();
        let mut curvature = gauss_newton(level, readings, family, to_index);
        damp(&mut curvature, family, radius);
        let matrix =
            curvature.cholesky().map_or(DMatrix::identity(count, count), |factor| factor.inverse());
        Self { matrix, is_scaled: false }
    }

    pub fn scale(&mut self, factor: f64) {
        self.matrix *= factor;
    }

    /// Newton's step.
    pub fn step(&self, gradient: &DVector<f64>) -> DVector<f64> {
        -&self.matrix * gradient
    }

    /// `turn` is how much the gradient changed over `step`.
    pub fn update(&mut self, step: &DVector<f64>, turn: &DVector<f64>) {
        let bend = turn.dot(step);
        if bend > 0.0 {
            if !std::mem::replace(&mut self.is_scaled, true) {
                self.scale(bend / turn.dot(&(&self.matrix * turn)));
            }
            let keep = DMatrix::identity(step.len(), step.len()) - step * turn.transpose() / bend;
            self.matrix = product(&product(&keep, &self.matrix), &keep.transpose())
                + step * step.transpose() / bend;
        } else {
            self.scale(LENGTHEN);
        }
    }
}

/// The sum of the outer products of each sample's derivatives by the parameters.
fn gauss_newton(
    level: &Level,
    readings: &[Reading],
    family: &Family,
    to_index: Mat3,
) -> DMatrix<f64> {
    let count = family.generators.len();
    let moves: Vec<Change> =
        family.generators.iter().map(|generator| to_index * generator).collect();
    let (mut equations, mut effects) = (NormalEquations::new(count), Vec::new());
    let some = level.samples.iter().zip(readings).step_by(readings.len().div_ceil(GUESS_SAMPLES));
    let finite = some.filter(|(_, reading)| reading.iter().all(|x| x.is_finite()));
    for (sample, &[_, x, y, z]) in finite {
        let slope = Vec3::from([x, y, z].map(f64::from));
        let lever = Vec3::from(sample.place.map(f64::from)).push(1.0);
        effects.clear();
        effects.extend(moves.iter().map(|change| slope.dot(&(change * lever))));
        equations.observe(&effects, 0.0, 1.0);
    }
    equations.normal
}

fn damp(curvature: &mut DMatrix<f64>, family: &Family, radius: f64) {
    // Roughly the mean square of the mm that a unit of each parameter moves a sample.
    let size = |generator: &Change| {
        if generator.column(3).norm() > 0.0 { 1.0 } else { radius * radius / 3.0 }
    };
    let sizes: Vec<f64> = family.generators.iter().map(size).collect();
    let count = sizes.len();
    let total: f64 = (0..count).map(|n| curvature[(n, n)] / sizes[n]).sum();
    let damping = DAMPING * total / count as f64 + LEAST_DAMPING;
    (0..count).for_each(|n| curvature[(n, n)] += damping * sizes[n]);
}

/// nalgebra's own product of large matrices depends on the processor in its last digits.
fn product(a: &DMatrix<f64>, b: &DMatrix<f64>) -> DMatrix<f64> {
    DMatrix::from_fn(a.nrows(), b.ncols(), |row, column| a.row(row).tr_dot(&b.column(column)))
}
