//! Cholesky factorisation of a dense matrix, a panel of rows at a time.

use crate::sample::{add_scaled, dot};
use rayon::prelude::*;
use voxbake_core::{Context, Result, bail, vectorized};

/// Columns that are factored together, and rows of the rest that are updated together.
const PANEL: usize = 64;
/// A matrix of up to this many rows stays on one thread: there is too little work to share.
const SERIAL_ROWS: usize = 8 * PANEL;
/// Entries of a row that are updated together, so that their sums can stay in registers.
const WIDE: usize = 16;

/// The upper triangle `U` of `UᵀU`, by rows.
pub(crate) struct Cholesky {
    size: usize,
    upper: Vec<f64>,
}

impl Cholesky {
    pub fn new(mut upper: Vec<f64>, size: usize, cx: &Context) -> Result<Self> {
        for first in (0..size).step_by(PANEL) {
            let (panel, below) = upper[first * size..].split_at_mut(PANEL.min(size - first) * size);
            factor_panel(panel, first, size)?;
            let update =
                |(i, row): (usize, &mut [f64])| subtract_products(row, first + PANEL + i, panel);
            if size > SERIAL_ROWS {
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

    pub fn forward(&self, mut column: Vec<f64>) -> Vec<f64> {
        vectorized!(for (i, row) in self.upper.chunks(self.size).enumerate() {
            column[i] /= row[i];
            let known = column[i];
            add_scaled(&mut column[i + 1..], -known, &row[i + 1..]);
        });
        column
    }

    pub fn backward(&self, mut column: Vec<f64>) -> Vec<f64> {
        vectorized!(for (i, row) in self.upper.chunks(self.size).enumerate().rev() {
            column[i] = (column[i] - dot(&row[i + 1..], &column[i + 1..])) / row[i];
        });
        column
    }

    pub fn log_determinant(&self) -> f64 {
        self.upper.iter().step_by(self.size + 1).map(|&pivot| 2.0 * libm::log(pivot)).sum()
    }
}

/// Finishes the rows of a panel that starts at row `first`.
fn factor_panel(panel: &mut [f64], first: usize, size: usize) -> Result<()> {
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
    Ok(())
}

/// Takes each earlier row, times its entry in column `i`, from row `i`. Entries left of the
/// diagonal are never read, so whole vectors may run over them.
fn subtract_products(row: &mut [f64], i: usize, earlier: &[f64]) {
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
