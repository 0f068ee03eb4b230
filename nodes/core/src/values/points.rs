//! Landmarks, samples and polylines, in LPS millimetres.

use crate::{Result, Vec3, bail};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Points {
    positions: Vec<[f64; 3]>,
    labels: Vec<String>,
    values: Vec<(String, Vec<f64>)>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Curves(Vec<Curve>);

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Curve {
    pub name: String,
    pub points: Vec<[f64; 3]>,
    /// Whether the last point joins the first.
    pub closed: bool,
}

impl Points {
    /// `labels` may be empty. Each named column of `values` has a number for every point.
    pub fn new(
        positions: Vec<[f64; 3]>,
        mut labels: Vec<String>,
        values: Vec<(String, Vec<f64>)>,
    ) -> Result<Self> {
        check_finite(&positions)?;
        if labels.iter().all(String::is_empty) {
            labels.clear();
        }
        let mut lengths = values
            .iter()
            .map(|(_, column)| column.len())
            .chain((!labels.is_empty()).then_some(labels.len()));
        if lengths.any(|len| len != positions.len()) {
            bail!("the labels or values do not match the {} points", positions.len());
        }
        Ok(Self { positions, labels, values })
    }

    pub fn positions(&self) -> &[[f64; 3]] {
        &self.positions
    }

    /// One for each point, or none.
    pub fn labels(&self) -> &[String] {
        &self.labels
    }

    pub fn values(&self) -> &[(String, Vec<f64>)] {
        &self.values
    }
}

impl Curves {
    pub fn new(curves: Vec<Curve>) -> Result<Self> {
        curves.iter().try_for_each(|curve| check_finite(&curve.points))?;
        Ok(Self(curves))
    }
}

impl std::ops::Deref for Curves {
    type Target = [Curve];

    fn deref(&self) -> &[Curve] {
        &self.0
    }
}

impl Curve {
    pub fn length(&self) -> f64 {
        let following =
            self.points.iter().skip(1).chain(self.points.first().filter(|_| self.closed));
        self.points
            .iter()
            .zip(following)
            .map(|(&a, &b)| (Vec3::from(b) - Vec3::from(a)).norm())
            .sum()
    }
}

fn check_finite(positions: &[[f64; 3]]) -> Result<()> {
    match positions.iter().position(|position| position.iter().any(|x| !x.is_finite())) {
        Some(index) => bail!("point {} is not finite", index + 1; "correct or remove it"),
        None => Ok(()),
    }
}
