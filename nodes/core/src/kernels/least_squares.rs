//! A linear least-squares problem, summed up one observation at a time.
//!
//! Every Gauss-Newton step is built and solved here. The loops round it stay with their methods, since
//! each has its own residuals, schedule and longest step.

use nalgebra::{DMatrix, DVector};

/// `normal × step = pull`.
pub struct NormalEquations {
    pub normal: DMatrix<f64>,
    pub pull: DVector<f64>,
}

impl NormalEquations {
    pub fn new(unknowns: usize) -> Self {
        Self { normal: DMatrix::zeros(unknowns, unknowns), pull: DVector::zeros(unknowns) }
    }

    /// Asks that the unknowns, each times its factor in `row`, add up to `amount`.
    #[inline]
    pub fn observe(&mut self, row: &[f64], amount: f64, weight: f64) {
        let columns = self.normal.as_mut_slice().chunks_exact_mut(row.len());
        for ((column, pull), &factor) in columns.zip(self.pull.as_mut_slice()).zip(row) {
            column.iter_mut().zip(row).for_each(|(sum, other)| *sum += other * factor * weight);
            *pull += factor * amount * weight;
        }
    }

    /// Adds to `normal` the product of two rows that name only the unknowns they use.
    #[inline]
    pub fn couple(&mut self, rows: &[(usize, f64)], columns: &[(usize, f64)], weight: f64) {
        for &(column, across) in columns {
            rows.iter()
                .for_each(|&(row, down)| self.normal[(row, column)] += weight * down * across);
        }
    }

    /// Adds such a row to `pull`.
    #[inline]
    pub fn pull_along(&mut self, rows: &[(usize, f64)], weight: f64) {
        rows.iter().for_each(|&(row, factor)| self.pull[row] += weight * factor);
    }

    /// Asks that a sum of unknowns, each with a factor, cancel `excess` to within `deviation`.
    pub fn expect(&mut self, terms: &[(usize, f64)], excess: f64, deviation: f64) {
        for &(row, factor) in terms {
            self.pull[row] -= factor * excess / (deviation * deviation);
            for &(column, other) in terms {
                self.normal[(row, column)] += factor * other / (deviation * deviation);
            }
        }
    }

    /// `None` if the unknowns are not all determined.
    pub fn solve(self) -> Option<DVector<f64>> {
        self.normal.cholesky().map(|factor| factor.solve(&self.pull))
    }
}
