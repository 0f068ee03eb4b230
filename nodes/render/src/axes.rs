//! The direction that a picture is seen from.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::geometry::rotation;
use voxbake_core::{Affine, Mat3, Vec3};

/// The side of the patient that faces the viewer.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum View {
    #[default]
    Anterior,
    Posterior,
    Left,
    Right,
    Superior,
    Inferior,
}

/// The picture's right, down and away directions, as the columns of a rotation.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Axes(pub Mat3);

impl Axes {
    /// Looks along the unit vector `away` with the head up, or the front up if that is nearer to
    /// the plane of the picture.
    pub fn looking(away: Vec3) -> Self {
        let down = if away.z.abs() > away.xy().norm() { Vec3::y() } else { -Vec3::z() };
        let right = down.cross(&away).normalize();
        Self(Mat3::from_columns(&[right, away.cross(&right), away]))
    }

    /// Starts from `view`, then moves the viewer to their right and upwards by the given degrees.
    pub fn orbiting(view: View, azimuth: f64, elevation: f64) -> Self {
        let start = Self::looking(match view {
            View::Anterior => Vec3::y(),
            View::Posterior => -Vec3::y(),
            View::Left => -Vec3::x(),
            View::Right => Vec3::x(),
            View::Superior => -Vec3::z(),
            View::Inferior => Vec3::z(),
        });
        Self(start.0 * rotation(Vec3::y(), -azimuth) * rotation(Vec3::x(), -elevation))
    }

    /// From the world to millimetres along these axes.
    pub fn projection(&self) -> Affine {
        Affine { linear: self.0.transpose(), offset: Vec3::zeros() }
    }
}
