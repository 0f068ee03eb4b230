//! Vectors, affine maps and rotations. Trigonometry goes through `libm`, whose results are the
//! same on every platform.

use crate::ParamError;
use serde::{Deserialize, Serialize};

pub type Vec3 = nalgebra::Vector3<f64>;
pub type Mat3 = nalgebra::Matrix3<f64>;

/// The map `x -> linear * x + offset`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(from = "[[f64; 4]; 3]", into = "[[f64; 4]; 3]")]
pub struct Affine {
    pub linear: Mat3,
    pub offset: Vec3,
}

impl Affine {
    pub fn identity() -> Self {
        Self::translation(Vec3::zeros())
    }

    pub fn translation(offset: Vec3) -> Self {
        Self { linear: Mat3::identity(), offset }
    }

    pub fn scaling(factors: Vec3) -> Self {
        Self { linear: Mat3::from_diagonal(&factors), offset: Vec3::zeros() }
    }

    /// `linear`, applied so that `center` stays where it is.
    pub fn about(linear: Mat3, center: Vec3) -> Self {
        Self { linear, offset: center - linear * center }
    }

    #[inline]
    pub fn apply(&self, point: Vec3) -> Vec3 {
        self.linear * point + self.offset
    }

    /// `None` if the map flattens space or is not finite.
    pub fn inverse(&self) -> Option<Self> {
        let box_volume: f64 = self.linear.column_iter().map(|column| column.norm()).product();
        let solid = self.linear.determinant().abs() > 1e-9 * box_volume;
        let linear = self.linear.try_inverse().filter(|_| solid)?;
        let inverse = Self { linear, offset: -(linear * self.offset) };
        inverse.rows().as_flattened().iter().all(|x| x.is_finite()).then_some(inverse)
    }

    /// For the map of a 2D image: the same, with a third axis that is normal to the other two and
    /// as long as their geometric mean.
    pub fn with_normal(mut self) -> Self {
        let normal = self.axis(0).cross(&self.axis(1));
        self.linear.set_column(2, &(normal / normal.norm().sqrt()));
        self
    }

    pub fn axis(&self, axis: usize) -> Vec3 {
        self.linear.column(axis).into_owned()
    }

    /// The top three rows of the 4×4 matrix.
    pub fn rows(&self) -> [[f64; 4]; 3] {
        // Adding zero turns -0 into 0, so that equal maps are stored as equal bytes.
        let entry = |r: usize, c: usize| if c < 3 { self.linear[(r, c)] } else { self.offset[r] };
        std::array::from_fn(|r| std::array::from_fn(|c| entry(r, c) + 0.0))
    }
}

/// `a * b` applies `b` first.
impl std::ops::Mul for Affine {
    type Output = Self;

    fn mul(self, first: Self) -> Self {
        Self { linear: self.linear * first.linear, offset: self.apply(first.offset) }
    }
}

impl From<[[f64; 4]; 3]> for Affine {
    fn from(rows: [[f64; 4]; 3]) -> Self {
        Self { linear: Mat3::from_fn(|r, c| rows[r][c]), offset: Vec3::from_fn(|r, _| rows[r][3]) }
    }
}

impl From<Affine> for [[f64; 4]; 3] {
    fn from(affine: Affine) -> Self {
        affine.rows()
    }
}

/// An axis-aligned box.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Bounds {
    pub low: Vec3,
    pub high: Vec3,
}

impl Bounds {
    /// `None` if there are no points.
    #[inline]
    pub fn of(points: impl IntoIterator<Item = Vec3>) -> Option<Self> {
        points.into_iter().map(|point| Self { low: point, high: point }).reduce(Self::union)
    }

    #[inline]
    pub fn union(self, other: Self) -> Self {
        Self { low: self.low.inf(&other.low), high: self.high.sup(&other.high) }
    }

    pub fn center(&self) -> Vec3 {
        (self.low + self.high) / 2.0
    }

    pub fn extent(&self) -> Vec3 {
        self.high - self.low
    }
}

/// The weights of a cubic B-spline's four control points, at `t` from 0 to 1 between the middle two.
#[inline]
pub fn cubic_spline_weights(t: f64) -> [f64; 4] {
    let (s, inner) = (1.0 - t, |t: f64| t * t * (t / 2.0 - 1.0) + 2.0 / 3.0);
    [s * s * s / 6.0, inner(t), inner(s), t * t * t / 6.0]
}

/// Sine and cosine, exact at multiples of 90°.
pub fn sin_cos(degrees: f64) -> (f64, f64) {
    let turn = degrees.rem_euclid(360.0);
    if turn % 90.0 == 0.0 {
        return [(0.0, 1.0), (1.0, 0.0), (0.0, -1.0), (-1.0, 0.0)][(turn / 90.0) as usize % 4];
    }
    libm::sincos(turn.to_radians())
}

/// A turn about a nonzero `axis` by the right-hand rule.
pub fn rotation(axis: Vec3, degrees: f64) -> Mat3 {
    let (sin, cos) = sin_cos(degrees);
    rodrigues(axis.normalize(), sin, cos)
}

/// The smallest turn that takes one nonzero direction to another. Opposite directions give a half
/// turn about a perpendicular.
pub fn rotation_between(from: Vec3, to: Vec3) -> Mat3 {
    let (from, to) = (from.normalize(), to.normalize());
    let (normal, cos) = (from.cross(&to), from.dot(&to));
    match normal.norm() {
        sin if sin > 1e-8 => rodrigues(normal / sin, sin, cos),
        _ if cos > 0.0 => Mat3::identity(),
        _ => rodrigues(perpendicular(from), 0.0, -1.0),
    }
}

/// A unit vector at right angles to `direction`.
pub fn perpendicular(direction: Vec3) -> Vec3 {
    direction.cross(&Vec3::ith(direction.abs().imin(), 1.0)).normalize()
}

/// The anatomical direction nearest to `direction`: L, R, P, A, S or I.
pub fn direction_letter(direction: Vec3) -> char {
    let axis = direction.iamax();
    [['L', 'R'], ['P', 'A'], ['S', 'I']][axis][usize::from(direction[axis] < 0.0)]
}

/// The three directions that letters such as `LPS` name, as columns.
pub fn axes_from_letters(letters: &str) -> Result<Mat3, ParamError> {
    let axis = |letter: char| {
        let position = "LRPASI".find(letter.to_ascii_uppercase())?;
        Some(Vec3::ith(position / 2, if position % 2 == 0 { 1.0 } else { -1.0 }))
    };
    let axes: Option<Vec<Vec3>> = letters.chars().map(axis).collect();
    let direction = axes.filter(|axes| axes.len() == 3).map(|axes| Mat3::from_columns(&axes));
    direction.filter(|direction| direction.determinant() != 0.0).ok_or_else(|| {
        let hint = "give three letters: one of L or R, one of P or A, and one of S or I";
        ParamError::new("orientation", format!("`{letters}` is not an orientation"), hint)
    })
}

fn rodrigues(axis: Vec3, sin: f64, cos: f64) -> Mat3 {
    Mat3::identity() * cos + axis.cross_matrix() * sin + axis * axis.transpose() * (1.0 - cos)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn turns_follow_the_right_hand_rule() {
        assert_eq!(rotation(Vec3::z(), 90.0) * Vec3::x(), Vec3::y());
        assert!((rotation(Vec3::repeat(1.0), 120.0) * Vec3::x() - Vec3::y()).norm() < 1e-12);
    }

    #[test]
    fn any_direction_turns_to_any_other() {
        let from = Vec3::new(1.0, -2.0, 0.5);
        for to in [from, -from, Vec3::z(), -from + Vec3::repeat(1e-6)] {
            let turn = rotation_between(from, to);
            assert!((turn * from.normalize() - to.normalize()).norm() < 1e-7);
            assert!((turn.determinant() - 1.0).abs() < 1e-7);
        }
    }
}
