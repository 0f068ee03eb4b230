//! The exact fit, by Cholesky factorisation.
//!
//! The kernel is `-|x - y|`, whose sign lets smoothing be added to the diagonal. Adding `|x - o|`,
//! `|y - o|` and a constant changes no fit, since the weights sum to zero, and makes the matrix
//! positive definite.

use crate::sample::{Columns, Trend, add_scaled, dot};
use rayon::prelude::*;
use voxbake_core::{Context, Result, Vec3, bail, buffer, vectorized};

/// Columns that are factored together, and rows of the rest that are updated together.
const PANEL: usize = 64;

/// The upper triangle `U` of `UᵀU`, by rows.
pub(crate) struct Cholesky {
    size: usize,
    upper: Vec<f64>,
}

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
    let constant = reach.iter().sum::<f64>() / size as f64 + 1e-9;
    let mut matrix = buffer::zeroed(size * size)?;
    for (i, row) in matrix.chunks_mut(size).enumerate() {
        columns.distances(places[i], row);
        let own = reach[i] + constant;
        vectorized!(
            row.iter_mut().zip(&reach).for_each(|(entry, other)| *entry = own + other - *entry)
        );
        row[i] += noise[i];
    }
    let factor = Cholesky::new(matrix, size, cx)?;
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

impl Cholesky {
    pub fn new(mut upper: Vec<f64>, size: usize, cx: &Context) -> Result<Self> {
        for first in (0..size).step_by(PANEL) {
            let (panel, below) = upper[first * size..].split_at_mut(PANEL.min(size - first) * size);
            for i in 0..panel.len() / size {
                let (done, row) = panel.split_at_mut(i * size);
                let row = &mut row[..size];
                subtract_products(row, first + i, done);
                let pivot = row[first + i];
                if pivot.is_nan() || pivot <= 0.0 {
                    bail!("some points lie too close together to be told apart"; "give some `smoothing`");
                }
                let scale = 1.0 / pivot.sqrt();
                vectorized!(row[first + i..].iter_mut().for_each(|entry| *entry *= scale));
            }
            let update =
                |(i, row): (usize, &mut [f64])| subtract_products(row, first + PANEL + i, panel);
            if size > 8 * PANEL {
                below.par_chunks_mut(size).enumerate().for_each(update);
                cx.check_cancelled()?;
            } else {
                below.chunks_mut(size).enumerate().for_each(update);
            }
        }
        Ok(Self { size, upper })
    }

    pub fn solve(&self, column: Vec<f64>) -> Vec<f64> {
        self.backward(self.forward(column))
    }

    fn forward(&self, mut column: Vec<f64>) -> Vec<f64> {
        vectorized!(for (i, row) in self.upper.chunks(self.size).enumerate() {
            column[i] /= row[i];
            let known = column[i];
            add_scaled(&mut column[i + 1..], -known, &row[i + 1..]);
        });
        column
    }

    fn backward(&self, mut column: Vec<f64>) -> Vec<f64> {
        vectorized!(for (i, row) in self.upper.chunks(self.size).enumerate().rev() {
            column[i] = (column[i] - dot(&row[i + 1..], &column[i + 1..])) / row[i];
        });
        column
    }

    fn log_determinant(&self) -> f64 {
        self.upper.iter().step_by(self.size + 1).map(|&pivot| 2.0 * libm::log(pivot)).sum()
    }
}

/// Takes each earlier row, times its entry in column `i`, from row `i`. Entries left of the
/// diagonal are never read, so whole vectors may run over them.
fn subtract_products(row: &mut [f64], i: usize, earlier: &[f64]) {
    const WIDE: usize = 16;
    let size = row.len();
    vectorized!({
        let mut end = size;
        while end > i && end >= WIDE {
            let out: &mut [f64; WIDE] = row[..end].last_chunk_mut().expect("it is long enough");
            let mut sums = *out;
            for other in earlier.chunks_exact(size) {
                let (factor, part): (_, &[f64; WIDE]) =
                    (other[i], other[..end].last_chunk().expect("it is as long"));
                sums = std::array::from_fn(|n| sums[n] - factor * part[n]);
            }
            *out = sums;
            end -= WIDE;
        }
        if end > i {
            earlier
                .chunks_exact(size)
                .for_each(|other| add_scaled(&mut row[i..end], -other[i], &other[i..end]));
        }
    })
}
