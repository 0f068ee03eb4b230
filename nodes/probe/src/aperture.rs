//! The shape of a probe's picture.

use voxbake_core::geometry::sin_cos;
use voxbake_core::{Affine, Vec3};

/// In the probe's own frame, x runs across its face from the middle, and y into the body.
pub(crate) struct Aperture {
    pub size: [usize; 2],
    /// In mm.
    pub pixel: f64,
    pub to_probe: Affine,
    /// Of the face and of the picture in mm, and the fan's degrees.
    pub width: f64,
    pub depth: f64,
    pub angle: f64,
    /// Of a fan's curved face.
    pub radius: Option<f64>,
    /// By rows.
    pub inside: Vec<bool>,
}

impl Aperture {
    /// A fan of `angle` degrees has a curved face, and a linear probe has an angle of 0.
    pub fn new(width: f64, depth: f64, angle: f64, longer_side: usize) -> Self {
        let (sin, cos) = sin_cos(angle / 2.0);
        let radius = (angle > 0.0).then(|| width / 2.0 / sin);
        let (across, top) = radius
            .map_or((width, 0.0), |radius| (2.0 * (radius + depth) * sin, radius * (cos - 1.0)));
        let pixel = across.max(depth - top) / longer_side as f64;
        let size = [across, depth - top].map(|mm| ((mm / pixel).round() as usize).max(2));
        let first = Vec3::new(-(size[0] as f64 - 1.0) / 2.0 * pixel, top + pixel / 2.0, 0.0);
        let to_probe = Affine::translation(first) * Affine::scaling(Vec3::repeat(pixel));
        let covers = |n: usize| {
            radius.is_none_or(|radius| {
                let beam =
                    to_probe.apply(Vec3::new((n % size[0]) as f64, (n / size[0]) as f64, 0.0))
                        + Vec3::y() * radius;
                (radius..radius + depth).contains(&beam.norm()) && beam.y >= beam.norm() * cos
            })
        };
        Self {
            size,
            pixel,
            to_probe,
            width,
            depth,
            angle,
            radius,
            inside: (0..size[0] * size[1]).map(covers).collect(),
        }
    }
}
