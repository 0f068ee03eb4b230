//! The families of transforms, as functions of a few parameters that are all zero at the identity.
//!
//! The linear part is the Cayley transform of a sum of generators. It is a rotation if they are
//! skew, and its derivatives have a closed form.

use nalgebra::{DVector, Matrix3x4};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::{Affine, Mat3, Vec3};

/// A map that leaves no more than this share of a volume has collapsed, and is no match.
const LEAST_DETERMINANT: f64 = 0.01;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Model {
    Translation,
    Rigid,
    Similarity,
    Affine,
}

impl Model {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Translation => "translation",
            Self::Rigid => "rigid",
            Self::Similarity => "similarity",
            Self::Affine => "affine",
        }
    }
}

/// Changes of a map about the centre: its linear part, then its shift.
pub(crate) type Change = Matrix3x4<f64>;

pub(crate) struct Family {
    pub generators: Vec<Change>,
    pub center: Vec3,
}

impl Family {
    /// Moves within the span of two or three orthonormal `axes`.
    pub fn new(model: Model, axes: &[Vec3], center: Vec3) -> Self {
        let outer = |a: usize, b: usize| axes[a] * axes[b].transpose();
        let pairs = || (0..axes.len()).flat_map(|a| (0..axes.len()).map(move |b| (a, b)));
        let mut linear: Vec<Mat3> = match model {
            Model::Translation => Vec::new(),
            Model::Affine => pairs().map(|(a, b)| outer(a, b)).collect(),
            _ => pairs().filter(|(a, b)| a < b).map(|(a, b)| outer(a, b) - outer(b, a)).collect(),
        };
        linear.extend(
            (model == Model::Similarity)
                .then(|| (0..axes.len()).map(|a| outer(a, a)).sum::<Mat3>()),
        );
        let shifts = axes.iter().map(|&axis| joined(Mat3::zeros(), axis));
        Self {
            generators: shifts
                .chain(linear.into_iter().map(|linear| joined(linear, Vec3::zeros())))
                .collect(),
            center,
        }
    }

    /// The sum of the generators, each by its parameter.
    pub fn change(&self, parameters: &DVector<f64>) -> Change {
        self.generators.iter().zip(parameters).map(|(generator, &amount)| generator * amount).sum()
    }

    /// The map, and its derivative by each parameter. `None` if it has degenerated.
    pub fn at(&self, parameters: &DVector<f64>) -> Option<(Affine, Vec<Change>)> {
        let sum = self.change(parameters);
        let half = sum.fixed_columns::<3>(0) / 2.0;
        let inverse = (Mat3::identity() - half).try_inverse()?;
        let linear = inverse * (Mat3::identity() + half);
        let derivative = |generator: &Change| {
            joined(
                inverse * generator.fixed_columns::<3>(0) * (Mat3::identity() + linear) / 2.0,
                generator.column(3).into(),
            )
        };
        let map = Affine::translation(sum.column(3).into()) * Affine::about(linear, self.center);
        (linear.determinant() > LEAST_DETERMINANT)
            .then(|| (map, self.generators.iter().map(derivative).collect()))
    }
}

fn joined(linear: Mat3, shift: Vec3) -> Change {
    Change::from_fn(|row, column| if column < 3 { linear[(row, column)] } else { shift[row] })
}
