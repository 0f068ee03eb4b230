//! Any map of space, linear or not.

use crate::{Affine, Displacement, Vec3};

/// A chain of linear maps and displacements. As in ITK, it maps points of an output (fixed) space to
/// the input (moving) space. The default is the identity.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Transform {
    stages: Vec<Stage>,
}

#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Stage {
    Linear(Affine),
    Displace(Box<Displacement>),
}

impl Transform {
    /// In the order that they are applied. No two linear ones are neighbours.
    pub fn stages(&self) -> &[Stage] {
        &self.stages
    }

    /// `None` if any stage is a displacement.
    pub fn linear(&self) -> Option<Affine> {
        match self.stages[..] {
            [] => Some(Affine::identity()),
            [Stage::Linear(map)] => Some(map),
            _ => None,
        }
    }

    /// Whether it turns a right hand into a left one. A displacement does so only where it folds.
    pub fn mirrors(&self) -> bool {
        let mirrors =
            |stage: &&Stage| matches!(stage, Stage::Linear(map) if map.linear.determinant() < 0.0);
        self.stages.iter().filter(mirrors).count() % 2 == 1
    }

    pub fn apply(&self, point: Vec3) -> Vec3 {
        self.stages.iter().fold(point, |point, stage| match stage {
            Stage::Linear(map) => map.apply(point),
            Stage::Displace(shifts) => shifts.apply(point),
        })
    }

    /// Maps each point. For a row of a grid, this is faster than [`Self::apply`].
    pub fn apply_all(&self, points: &mut [Vec3]) {
        for stage in &self.stages {
            match stage {
                Stage::Linear(map) => points.iter_mut().for_each(|it| *it = map.apply(*it)),
                Stage::Displace(shifts) => shifts.apply_all(points),
            }
        }
    }

    /// The point that is mapped to `target`. Where the search finds none, as in a fold or a tear,
    /// `Err` holds the nearest miss.
    pub fn invert(&self, target: Vec3) -> Result<Vec3, Vec3> {
        let (mut point, mut exact) = (target, true);
        for stage in self.stages.iter().rev() {
            let found = match stage {
                Stage::Linear(map) => map.inverse().map(|back| back.apply(point)).ok_or(point),
                Stage::Displace(shifts) => shifts.invert(point),
            };
            exact &= found.is_ok();
            point = found.unwrap_or_else(|miss| miss);
        }
        if exact { Ok(point) } else { Err(point) }
    }
}

/// `a * b` applies `b` first.
impl std::ops::Mul for Transform {
    type Output = Self;

    fn mul(self, mut first: Self) -> Self {
        for stage in self.stages {
            match (first.stages.last_mut(), stage) {
                (Some(Stage::Linear(before)), Stage::Linear(map)) => *before = map * *before,
                (_, stage) => first.stages.push(stage),
            }
        }
        first
    }
}

impl From<Affine> for Transform {
    fn from(map: Affine) -> Self {
        Self { stages: vec![Stage::Linear(map)] }
    }
}

impl From<Displacement> for Transform {
    fn from(shifts: Displacement) -> Self {
        Self { stages: vec![Stage::Displace(Box::new(shifts))] }
    }
}
