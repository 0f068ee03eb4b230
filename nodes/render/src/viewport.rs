//! The pictures of `slice` and `render`, through a camera that the caller moves.

use crate::axes::Axes;
use crate::camera::Camera;
use crate::{Overlay, Render, Slice, letters, raster};
use std::ops::{Range, RangeInclusive};
use voxbake_core::geometry::Bounds;
use voxbake_core::{Context, Mat3, Mesh, Picture, Result, Tissues, Vec3, Volume, bail};

/// In mm. A centre this far out is a mistake, and the test also turns NaN away.
const FURTHEST: f64 = 1e9;
/// A pixel's side in mm: any at which the camera's arithmetic stays finite.
const PIXELS: Range<f64> = 1e-9..1e9;
/// A side in pixels. The upper end bounds the work for one picture. The error message names both.
const SIDES: RangeInclusive<usize> = 16..=4096;

/// A parallel projection.
#[derive(Debug, Clone, Copy)]
pub struct Viewport {
    axes: Axes,
    center: Vec3,
    pixel: f64,
    size: [usize; 2],
}

impl Viewport {
    /// `right` and `down` are the picture's directions, `center` lies in its middle, and `pixel`
    /// is a pixel's side in mm.
    pub fn new(
        [right, down]: [Vec3; 2],
        center: Vec3,
        pixel: f64,
        size: [usize; 2],
    ) -> Result<Self> {
        let (away, right) = (right.cross(&down).normalize(), right.normalize());
        let is_sound = away.iter().chain(&center).all(|x| x.abs() < FURTHEST)
            && PIXELS.contains(&pixel)
            && size.iter().all(|side| SIDES.contains(side));
        if !is_sound {
            bail!(
                "this is no viewport";
                "give two directions that differ, a pixel above 0, and sides of 16 to 4096 pixels"
            );
        }
        Ok(Self {
            axes: Axes(Mat3::from_columns(&[right, away.cross(&right), away])),
            center,
            pixel,
            size,
        })
    }

    /// The plane through the centre. Of `params`, those that place the plane are not used.
    pub fn slice(
        &self,
        volume: &Volume,
        overlay: Option<&Volume>,
        params: &Slice,
    ) -> Result<Picture> {
        crate::slice::draw(volume, overlay, params, self.camera(None))
    }

    pub fn volume(
        &self,
        volume: &Volume,
        tissues: &Tissues,
        params: &Render,
        cx: &Context,
    ) -> Result<Picture> {
        let camera = self.camera(Some(volume.grid().bounds(self.axes.projection())));
        params.cast(volume, tissues, Overlay::default(), camera, cx)
    }

    pub fn mesh(&self, mesh: &Mesh, params: &Render, cx: &Context) -> Result<Picture> {
        let projection = self.axes.projection();
        let camera =
            self.camera(Bounds::of(mesh.positions().map(|position| projection.apply(position))));
        let mut picture = Picture::new(
            camera.width,
            raster::draw(mesh, camera, params.color.map(f32::from), cx)?,
        )?;
        if params.letters {
            letters::draw(&mut picture, self.axes);
        }
        Ok(picture)
    }

    /// As deep as `content`, or flat.
    fn camera(&self, content: Option<Bounds>) -> Camera {
        let (middle, [width, height]) = (self.axes.projection().apply(self.center), self.size);
        let half = Vec3::new(width as f64, height as f64, 0.0) * self.pixel / 2.0;
        let mut bounds = Bounds { low: middle - half, high: middle + half };
        if let Some(content) = content {
            (bounds.low.z, bounds.high.z) = (content.low.z, content.high.z);
        }
        Camera { axes: self.axes, width, height, pixel: self.pixel, bounds }
    }
}
