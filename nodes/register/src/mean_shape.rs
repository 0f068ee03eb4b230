//! The mean of the transforms from a template to its scans, which says how far it is from their mean shape.

use rayon::prelude::*;
use voxbake_core::{
    Affine, Basis, Context, Displacement, Grid, Mat3, Result, Transform, Vec3, buffer, parallel,
};

/// The inverse is found in so many steps at most, each of which takes this share of what is left.
const ROUNDS: usize = 40;
const STEP: f64 = 0.7;
/// In voxels.
const TOLERANCE: f64 = 1e-3;

/// Sums in whole numbers, which are the same in any order.
pub(crate) struct ExactSum;

impl ExactSum {
    const UNIT: f64 = (1 << 22) as f64;

    pub fn part(value: f64) -> i64 {
        (value.clamp(-1e6, 1e6) * Self::UNIT).round() as i64
    }

    pub fn value(sum: i64) -> f64 {
        sum as f64 / Self::UNIT
    }
}

/// The same in any order.
pub(crate) fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values.iter().sum::<f64>() / values.len() as f64
}

/// Each transform's turn and shift are averaged apart from the rest, since the mean of points that
/// are turned different ways lies too near their axis.
pub(crate) fn inverse_of_mean(
    grid: &Grid,
    count: usize,
    transform: &dyn Fn(usize) -> Result<Transform>,
    cx: &Context,
) -> Result<Transform> {
    let ([nx, ny, _], center, voxel) = (grid.size(), grid.center(), grid.spacing().min());
    let row_of = |row: usize| (0..nx).map(move |i| grid.position([i, row % ny, row / ny]));
    let (mut sums, mut poses) = (buffer::zeroed::<[i64; 3]>(grid.voxel_count())?, Vec::new());
    for n in 0..count {
        let transform = transform(n)?;
        let (turn, place) = pose(&transform, grid);
        parallel::chunks(&mut sums, nx, |row, sums| {
            let mut points = Vec::from_iter(row_of(row));
            transform.apply_all(&mut points);
            for ((sum, moved), point) in sums.iter_mut().zip(points).zip(row_of(row)) {
                let shift = (turn.transpose() * (moved - place) + center - point) / voxel;
                (0..3).for_each(|axis| sum[axis] += ExactSum::part(shift[axis]));
            }
        });
        poses.push((turn, place));
        cx.check_cancelled()?;
    }
    let shifts = sums
        .par_iter()
        .map(|sum| sum.map(|part| ExactSum::value(part) * voxel / count as f64))
        .collect();
    let shifts = Displacement::new(grid.two_dimensional(false), Basis::Field, shifts)?;
    let turn = nearest_turn(Mat3::from_fn(|row, column| {
        mean(poses.iter().map(|own| own.0[(row, column)]))
    }));
    let place = Vec3::from_fn(|axis, _| mean(poses.iter().map(|own| own.1[axis])));
    let (to_index, last) = (grid.to_index(), Vec3::from(grid.size().map(|side| (side - 1) as f64)));
    // Beyond the grid, the shifts are those at its border.
    let shift_at = |point: Vec3| {
        let inside = grid.to_world().apply(to_index.apply(point).sup(&Vec3::zeros()).inf(&last));
        shifts.apply(inside) - inside
    };
    let mut inverse = buffer::zeroed::<[f64; 3]>(grid.voxel_count())?;
    parallel::try_chunks(&mut inverse, nx, |row, out| {
        for (out, point) in out.iter_mut().zip(row_of(row)) {
            let target = turn.transpose() * (point - place) + center;
            let mut source = target;
            for _ in 0..ROUNDS {
                let miss = target - source - shift_at(source);
                source += STEP * miss;
                if miss.norm() < TOLERANCE * voxel {
                    break;
                }
            }
            *out = (source - point).into();
        }
        cx.check_cancelled()
    })?;
    Ok(Displacement::new(grid.two_dimensional(false), Basis::Field, inverse)?.into())
}

/// The turn that is nearest to the transform over the grid, and where that puts the grid's centre.
fn pose(transform: &Transform, grid: &Grid) -> (Mat3, Vec3) {
    const SIDE: usize = 8;
    let last = Vec3::from(grid.size().map(|side| (side - 1) as f64));
    let to_world = grid.to_world() * Affine::scaling(last / (SIDE - 1) as f64);
    let index =
        |n: usize| Vec3::from([n % SIDE, n / SIDE % SIDE, n / SIDE / SIDE].map(|step| step as f64));
    let points: Vec<Vec3> = (0..SIDE.pow(3)).map(|n| to_world.apply(index(n))).collect();
    let moved: Vec<Vec3> = points.iter().map(|&point| transform.apply(point)).collect();
    let place = moved.iter().sum::<Vec3>() / moved.len() as f64;
    let products = points
        .iter()
        .zip(&moved)
        .map(|(point, moved)| (moved - place) * (point - grid.center()).transpose());
    (nearest_turn(products.sum()), place)
}

/// Kabsch's solution.
pub(crate) fn nearest_turn(matrix: Mat3) -> Mat3 {
    let svd = matrix.try_svd(true, true, f64::EPSILON, 200);
    let Some((mut left, right)) = svd.and_then(|svd| svd.u.zip(svd.v_t)) else {
        return Mat3::identity();
    };
    if (left * right).determinant() < 0.0 {
        left.column_mut(2).neg_mut();
    }
    left * right
}
