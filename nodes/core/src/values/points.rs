//! Landmarks, samples and polylines, in LPS millimetres.

use super::facts::{self, MOST_NAMES};
use super::value::{Content, Facts, Type};
use super::wire::{Encoded, Stored};
use crate::geometry::Bounds;
use crate::words;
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

impl Type {
    pub const POINTS: Self = Self::of::<Points>();
    pub const CURVES: Self = Self::of::<Curves>();
}

#[derive(Serialize, Deserialize)]
struct Header {
    labels: Vec<String>,
    columns: Vec<String>,
}

impl Content for Points {
    const NAME: &str = "points";

    fn encode(&self) -> Encoded<'_> {
        let columns = self.values().iter().map(|(name, _)| name.clone()).collect();
        let header = Encoded::new(Self::NAME, &Header { labels: self.labels().into(), columns });
        self.values()
            .iter()
            .fold(header.with(self.positions()), |all, (_, values)| all.with(values))
    }

    fn decode(stored: &mut Stored) -> Result<Self> {
        let (Header { labels, columns }, positions) = (stored.header()?, stored.array()?);
        let values = columns.into_iter().map(|name| Ok((name, stored.array()?)));
        Self::new(positions, labels, values.collect::<Result<_>>()?)
    }

    fn describe(&self) -> Facts {
        let columns: Vec<String> = self.values().iter().map(|(name, _)| name.clone()).collect();
        let mut lines = vec![("points", self.positions().len().to_string())];
        for (heading, names) in [("labels", self.labels()), ("values", &columns)] {
            lines.extend((!names.is_empty()).then(|| (heading, words::some_of(names, MOST_NAMES))));
        }
        lines.extend(facts::bounds(Bounds::of(self.positions().iter().map(|&point| point.into()))));
        lines
    }
}

impl Content for Curves {
    const NAME: &str = "curves";

    fn encode(&self) -> Encoded<'_> {
        Encoded::new(Self::NAME, self)
    }

    fn decode(stored: &mut Stored) -> Result<Self> {
        stored.header()
    }

    fn describe(&self) -> Facts {
        let described = |curve: &Curve| {
            let points = words::count(curve.points.len(), "point");
            format!("{} ({points}, {} mm)", curve.name, words::number(curve.length()))
        };
        let each: Vec<String> = self.iter().map(described).collect();
        let points = self.iter().flat_map(|curve| &curve.points).map(|&point| point.into());
        let extent = facts::bounds(Bounds::of(points));
        [("curves", words::some_of(&each, MOST_NAMES))].into_iter().chain(extent).collect()
    }
}
