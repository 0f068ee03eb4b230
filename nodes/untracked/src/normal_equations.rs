//! A linear least-squares problem, summed up one observation at a time.

use nalgebra::{DMatrix, DVector};

/// `normal × step = pull`.
pub(crate) struct NormalEquations {
    pub normal: DMatrix<f64>,
    pub pull: DVector<f64>,
}

impl NormalEquations {
    pub fn new(unknowns: usize) -> Self {
        Self { normal: DMatrix::zeros(unknowns, unknowns), pull: DVector::zeros(unknowns) }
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
