//! An orthographic camera with square pixels.

use crate::axes::Axes;
use crate::letters;
use voxbake_core::geometry::Bounds;
use voxbake_core::{Affine, Mat3, Vec3};

/// In mm. Keeps a pixel above 0 when only a point is in view.
const LEAST_EXTENT: f64 = 1e-6;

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
        let margins = if letters { 2 * letters::margin(size) } else { 0 };
        let extent = bounds.extent();
        let pixel = extent.xy().max().max(LEAST_EXTENT) / (size - margins) as f64;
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
