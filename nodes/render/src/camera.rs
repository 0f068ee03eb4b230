//! An orthographic camera with square pixels.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::geometry::{Bounds, rotation};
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

#[derive(Debug, Clone, Copy)]
pub(crate) struct Camera {
    pub axes: Axes,
    pub width: usize,
    pub height: usize,
    /// A pixel's side in millimetres.
    pub pixel: f64,
    /// What is in view, along `axes`.
    pub bounds: Bounds,
}

impl Camera {
    /// Fits `bounds` into a picture whose longer side is `size`, with room for the letters.
    pub fn framing(axes: Axes, bounds: Bounds, size: usize, letters: bool) -> Self {
        let margins = if letters { 2 * crate::letters::margin(size) } else { 0 };
        let extent = bounds.extent();
        let pixel = extent.xy().max().max(1e-6) / (size - margins) as f64;
        let [width, height] =
            [0, 1].map(|axis| (extent[axis] / pixel).round().max(1.0) as usize + margins);
        Self { axes, width, height, pixel, bounds }
    }

    /// The same view with `factor` times the pixels each way.
    pub fn refined(&self, factor: usize) -> Self {
        Self {
            width: self.width * factor,
            height: self.height * factor,
            pixel: self.pixel / factor as f64,
            ..*self
        }
    }

    /// From column, row and millimetres behind the nearest point, to the world.
    pub fn to_world(self) -> Affine {
        let half =
            Vec3::new(self.width as f64 - 1.0, self.height as f64 - 1.0, 0.0) * self.pixel / 2.0;
        let mut first = self.bounds.center() - half;
        first.z = self.bounds.low.z;
        let scale = Mat3::from_diagonal(&Vec3::new(self.pixel, self.pixel, 1.0));
        Affine { linear: self.axes.0 * scale, offset: self.axes.0 * first }
    }

    /// The inverse of [`Self::to_world`].
    pub fn to_picture(self) -> Affine {
        let scale = Affine::scaling(Vec3::new(1.0 / self.pixel, 1.0 / self.pixel, 1.0));
        scale * self.axes.projection() * Affine::translation(-self.to_world().offset)
    }
}
