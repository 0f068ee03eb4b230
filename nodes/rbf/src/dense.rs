//! The exact fit, by Cholesky factorisation.
//!
//! The kernel is `-|x - y|`, whose sign lets smoothing be added to the diagonal. Adding `|x - o|`,
//! `|y - o|` and a constant changes no fit, since the weights sum to zero, and makes the matrix
//! positive definite.

use crate::cholesky::Cholesky;
use crate::sample::{Columns, Trend, add_scaled, dot};
use voxbake_core::{Context, Result, Vec3, buffer, vectorized};

/// In mm. Keeps the matrix positive when there is only one place.
const LEAST_CONSTANT: f64 = 1e-9;

pub(crate) struct Solution {
    pub weights: Vec<f64>,
    pub trend: [f64; 4],
    /// For the likelihood of the data: the degrees of freedom, the misfit and the log determinant.
    pub evidence: [f64; 3],
}

/// `noise` is each point's smoothing. See [`Trend::over`] for `flat`.
pub(crate) fn solve(
    places: &[Vec3],
    values: &[f64],
    noise: &[f64],
    flat: f64,
    cx: &Context,
) -> Result<Solution> {
    let (size, trend) = (places.len(), Trend::over(places.iter().copied(), flat));
    let columns: Columns = places.iter().copied().collect();
    let mut reach = vec![0.0; size];
    columns.distances(places.iter().sum::<Vec3>() / size as f64, &mut reach);
    let factor = Cholesky::new(kernel_matrix(places, &columns, &reach, noise)?, size, cx)?;
    let whiten = |column: Vec<f64>| factor.forward(column);
    let basis: Vec<_> = (0..trend.len())
        .map(|n| whiten(places.iter().map(|&place| trend.basis(n, place)).collect()))
        .collect();
    let mut rest = whiten(values.into());
    let normal = basis.iter().flat_map(|a| basis.iter().map(|b| dot(a, b))).collect();
    let normal = Cholesky::new(normal, basis.len(), cx)?;
    let mut factors = normal.solve(basis.iter().map(|column| dot(column, &rest)).collect());
    basis.iter().zip(&factors).for_each(|(column, factor)| add_scaled(&mut rest, -factor, column));
    let evidence = [
        (size - basis.len()) as f64,
        dot(&rest, &rest),
        factor.log_determinant() + normal.log_determinant(),
    ];
    let weights = factor.backward(rest);
    factors[0] += dot(&weights, &reach);
    Ok(Solution { weights, trend: trend.in_world(&factors), evidence })
}

/// The kernel between all the places, by rows. `reach` is each one's distance from `o`.
fn kernel_matrix(
    places: &[Vec3],
    columns: &Columns,
    reach: &[f64],
    noise: &[f64],
) -> Result<Vec<f64>> {
    let size = places.len();
    let constant = reach.iter().sum::<f64>() / size as f64 + LEAST_CONSTANT;
    let mut matrix = buffer::zeroed(size * size)?;
    for (i, row) in matrix.chunks_mut(size).enumerate() {
        columns.distances(places[i], row);
        let own = reach[i] + constant;
        vectorized!(
            row.iter_mut().zip(reach).for_each(|(entry, other)| *entry = own + other - *entry)
        );
        row[i] += noise[i];
    }
    Ok(matrix)
}
