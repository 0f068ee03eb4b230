//! The say that each atlas gets at a voxel, from how its patch differs from the target's.

use voxbake_core::kernels::least_squares::NormalEquations;
use voxbake_core::vectorized;

/// Each atlas's errors are padded with zeros to a multiple of this.
pub(super) const LANES: usize = 8;
/// Added to each atlas's own expected error, so that the weights stay modest (α in Wang et al. 2013).
const RIDGE: f64 = 0.1;
/// Added to a mean squared error, so that a perfect fit has a finite weight.
const LEAST_ERROR: f64 = 0.01;

/// By the inverse cube of each mean squared error (Artaechevarria et al. 2009).
/// `errors` has a row for each atlas, of which `count` numbers are not padding.
pub(super) fn each_alone(errors: &[&[f32]], count: usize) -> Vec<f64> {
    let weight = |own: &&[f32]| (mean_product(own, own, count) + LEAST_ERROR).powi(-3);
    normalised(errors.iter().map(weight).collect())
}

/// Those that make the least expected error together, so that atlases which err alike share one say
/// (Wang et al. 2013, with β = 2). Some may be negative.
pub(super) fn jointly(errors: &[&[f32]], count: usize) -> Vec<f64> {
    let mut equations = NormalEquations::new(errors.len());
    for (row, own) in errors.iter().enumerate() {
        for (column, other) in errors[..=row].iter().enumerate() {
            let shared = mean_product(own, other, count).powi(2);
            (equations.normal[(row, column)], equations.normal[(column, row)]) = (shared, shared);
        }
        equations.normal[(row, row)] += RIDGE;
    }
    equations.pull.fill(1.0);
    let solved = equations.solve().expect("products of errors, squared, are positive semidefinite");
    normalised(solved.iter().copied().collect())
}

fn normalised(weights: Vec<f64>) -> Vec<f64> {
    let sum: f64 = weights.iter().sum();
    weights.into_iter().map(|own| own / sum).collect()
}

fn mean_product(a: &[f32], b: &[f32], count: usize) -> f64 {
    let sums = vectorized!({
        let mut sums = [0.0f32; LANES];
        for (a, b) in a.as_chunks::<LANES>().0.iter().zip(b.as_chunks::<LANES>().0) {
            (0..LANES).for_each(|lane| sums[lane] += a[lane] * b[lane]);
        }
        sums
    });
    f64::from(sums.iter().sum::<f32>()) / count as f64
}
