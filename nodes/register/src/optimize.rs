//! BFGS on one level. Its first guess of the curvature comes from the image's slopes, so parameters
//! of any scale need no tuning.

use crate::level::{Level, Reading};
use crate::model::{Change, Family};
use crate::similarity::Cost;
use nalgebra::{DMatrix, DVector};
use voxbake_core::{Affine, Context, Mat3, Result, Vec3};

/// The least share of the samples that must fall in the moving image.
const LEAST_OVERLAP: f64 = 0.02;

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
    cost: f64,
    gradient: DVector<f64>,
    overlap: f64,
}

/// `None` if the images do not overlap at the start. Stops once no sample moves `tolerance` voxels.
pub(crate) fn optimize(
    level: &Level,
    cost: &Cost,
    family: &Family,
    start: Affine,
    (most, tolerance): (usize, f64),
    cx: &Context,
) -> Result<Option<Outcome>> {
    let mut readings = vec![[0.0; 4]; level.samples.len()];
    let to_index = level.moving.grid().to_index().linear * start.linear;
    let evaluate = |parameters: DVector<f64>, readings: &mut [Reading]| {
        let (change, derivatives) = family.at(&parameters)?;
        let score = cost.score(level, start * change, readings);
        let gradient =
            derivatives.iter().map(|derivative| score.gradient.dot(&(to_index * derivative)));
        let (gradient, overlap) = (
            DVector::from_iterator(derivatives.len(), gradient),
            score.overlapping as f64 / readings.len() as f64,
        );
        (overlap >= LEAST_OVERLAP && score.cost.is_finite()).then(|| Point {
            parameters,
            map: start * change,
            cost: score.cost,
            gradient,
            overlap,
        })
    };
    let Some(mut here) = evaluate(DVector::zeros(family.generators.len()), &mut readings) else {
        return Ok(None);
    };
    let (first_overlap, voxel) = (here.overlap, level.moving.grid().spacing().xy().min());
    let radius = level
        .samples
        .iter()
        .step_by(97)
        .map(|sample| Vec3::from(sample.place.map(f64::from)).norm())
        .fold(voxel, f64::max);
    let in_voxels = |step: &DVector<f64>| {
        let change: Change =
            family.generators.iter().zip(step).map(|(generator, &amount)| generator * amount).sum();
        (change.column(3).norm() + change.fixed_columns::<3>(0).norm() * radius * 0.7) / voxel
    };
    let mut inverse = inverse_curvature(level, &readings, family, to_index, radius);
    inverse *= 0.5 / in_voxels(&(&inverse * &here.gradient)).max(1e-300);
    let (mut iterations, mut converged, mut is_scaled) = (0, false, false);
    while iterations < most && !converged {
        cx.check_cancelled()?;
        iterations += 1;
        let mut step = -&inverse * &here.gradient;
        step *= (3.0 / in_voxels(&step)).min(1.0);
        let next = loop {
            if in_voxels(&step).is_nan() || in_voxels(&step) < tolerance {
                break None;
            }
            // Sliding out of the other image lowers some costs, and is no match.
            match evaluate(&here.parameters + &step, &mut readings)
                .filter(|next| next.overlap > 0.3 * first_overlap)
            {
                Some(next) if next.cost < here.cost => break Some(next),
                Some(next) => {
                    let slope = here.gradient.dot(&step);
                    step *= (-slope / (2.0 * (next.cost - here.cost - slope))).clamp(0.05, 0.5);
                }
                None => step *= 0.25,
            }
        };
        let Some(next) = next else {
            converged = true;
            break;
        };
        let turn = &next.gradient - &here.gradient;
        let bend = turn.dot(&step);
        if bend > 0.0 {
            if !std::mem::replace(&mut is_scaled, true) {
                inverse *= bend / turn.dot(&(&inverse * &turn));
            }
            let keep = DMatrix::identity(step.len(), step.len()) - &step * turn.transpose() / bend;
            inverse = product(&product(&keep, &inverse), &keep.transpose())
                + &step * step.transpose() / bend;
        } else {
            inverse *= 2.0;
        }
        here = next;
    }
    Ok(Some(Outcome {
        map: here.map,
        cost: here.cost,
        overlap: here.overlap,
        iterations,
        converged,
    }))
}

/// nalgebra's own product of large matrices depends on the processor in its last digits.
fn product(a: &DMatrix<f64>, b: &DMatrix<f64>) -> DMatrix<f64> {
    DMatrix::from_fn(a.nrows(), b.ncols(), |row, column| a.row(row).tr_dot(&b.column(column)))
}

/// Of the sum of squared differences, up to a factor.
fn inverse_curvature(
    level: &Level,
    readings: &[Reading],
    family: &Family,
    to_index: Mat3,
    radius: f64,
) -> DMatrix<f64> {
    let count = family.generators.len();
    let moves: Vec<Change> =
        family.generators.iter().map(|generator| to_index * generator).collect();
    let mut curvature = DMatrix::zeros(count, count);
    let some = level.samples.iter().zip(readings).step_by(readings.len().div_ceil(8000));
    for (sample, &[_, x, y, z]) in some.filter(|(_, reading)| reading.iter().all(|x| x.is_finite()))
    {
        let (slope, lever) = (
            Vec3::from([x, y, z].map(f64::from)),
            Vec3::from(sample.place.map(f64::from)).push(1.0),
        );
        let effects =
            DVector::from_iterator(count, moves.iter().map(|change| slope.dot(&(change * lever))));
        curvature.ger(1.0, &effects, &effects, 1.0);
    }
    // A direction that the image does not constrain, such as along a tube, must not take huge steps.
    let sizes: Vec<f64> = family
        .generators
        .iter()
        .map(|generator| if generator.column(3).norm() > 0.0 { 1.0 } else { radius * radius / 3.0 })
        .collect();
    let damping =
        0.01 * (0..count).map(|n| curvature[(n, n)] / sizes[n]).sum::<f64>() / count as f64 + 1e-30;
    (0..count).for_each(|n| curvature[(n, n)] += damping * sizes[n]);
    curvature.cholesky().map_or(DMatrix::identity(count, count), |factor| factor.inverse())
}
