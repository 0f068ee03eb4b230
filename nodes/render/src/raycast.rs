//! Parallel rays through a volume.

use crate::camera::Camera;
use crate::shade;
use crate::transfer::Transfer;
use rayon::prelude::*;
use voxbake_core::{Affine, Context, Interpolation, Mat3, Result, Sampler, Vec3, Volume};

/// In samples. Keeps rounding from adding one to a ray.
const ROUNDING: f64 = 1e-6;
/// The most samples on a ray, which bounds the time and memory for an odd grid.
const MAX_SAMPLES: f64 = 1e6;

/// From a ray's column and row, its first sample's number and its samples, to a pixel.
type Shader<'a, P> = dyn Fn([usize; 2], usize, &[f64]) -> P + Sync + 'a;

pub(crate) struct Rays<'a> {
    volume: &'a Volume,
    camera: Camera,
    /// From sample number, column and row, to the world.
    to_world: Affine,
    samples: usize,
}

impl<'a> Rays<'a> {
    /// Samples lie at most `voxels_per_step` apart along every voxel axis.
    pub fn new(volume: &'a Volume, camera: Camera, voxels_per_step: f64) -> Self {
        let pixels = camera.to_world();
        let voxels_per_mm = (volume.grid().to_index().linear * pixels.axis(2)).amax();
        let depth = camera.bounds.extent().z;
        let samples = (depth * voxels_per_mm / voxels_per_step - ROUNDING)
            .ceil()
            .clamp(1.0, MAX_SAMPLES) as usize;
        let step = pixels.axis(2) * depth / samples as f64;
        let linear = Mat3::from_columns(&[step, pixels.axis(0), pixels.axis(1)]);
        Self {
            volume,
            camera,
            to_world: Affine { linear, offset: pixels.offset + step / 2.0 },
            samples,
        }
    }

    /// Reduces each ray's samples to one value. A ray that misses the volume gives NaN.
    pub fn project(
        &self,
        interpolation: Interpolation,
        reduce: fn(&[f64]) -> f64,
        cx: &Context,
    ) -> Result<Vec<f64>> {
        self.cast(interpolation, f64::NAN, cx, &|_, _, values| reduce(values))
    }

    /// The distance between samples, in mm.
    pub fn step(&self) -> f64 {
        self.to_world.axis(0).norm()
    }

    pub fn composite(
        &self,
        interpolation: Interpolation,
        transfer: &Transfer,
        cx: &Context,
    ) -> Result<Vec<[u8; 3]>> {
        self.cast(interpolation, shade::BACKGROUND, cx, &|_, _, values| transfer.composite(values))
    }

    /// Shades the place where each ray first reaches `level`.
    pub fn surface(&self, level: f64, color: [f32; 3], cx: &Context) -> Result<Vec<[u8; 3]>> {
        let grid = self.volume.grid();
        // The half-voxel shift keeps the sampler from taking this for a plain copy of the lattice.
        let shift = Vec3::repeat(0.5);
        let voxels = Sampler::new(
            self.volume,
            grid.to_world() * Affine::translation(shift),
            Interpolation::Linear,
        );
        let (to_index, to_camera) = (
            grid.to_index() * self.to_world,
            (grid.to_index().linear * self.camera.axes.0).transpose(),
        );
        self.cast(Interpolation::Linear, shade::BACKGROUND, cx, &|[column, row], first, values| {
            let Some(hit) = values.iter().position(|&value| value >= level) else {
                return shade::BACKGROUND;
            };
            let before =
                hit.checked_sub(1).map(|n| (values[hit] - level) / (values[hit] - values[n]));
            let depth =
                (first + hit) as f64 - before.filter(|back| back.is_finite()).unwrap_or(0.0);
            let point = to_index.apply(Vec3::new(depth, column as f64, row as f64)) - shift;
            let slope = |axis| {
                voxels.at(point + Vec3::ith(axis, 1.0)) - voxels.at(point - Vec3::ith(axis, 1.0))
            };
            // A surface that the border cuts through is shown flat.
            let normal =
                if hit == 0 { Vec3::z() } else { to_camera * Vec3::from_fn(|axis, _| slope(axis)) };
            shade::lit(color, normal.cast().into(), (depth / self.samples as f64) as f32)
        })
    }

    /// Calls `pixel` for each ray that meets the volume. It is `dyn` so that the parallel loop is
    /// compiled once for each type of pixel; a call is nothing beside sampling the ray.
    fn cast<P: Copy + Send + Sync>(
        &self,
        interpolation: Interpolation,
        miss: P,
        cx: &Context,
        pixel: &Shader<P>,
    ) -> Result<Vec<P>> {
        let sampler = Sampler::new(self.volume, self.to_world, interpolation);
        let mut pixels = vec![miss; self.camera.width * self.camera.height];
        cx.begin(self.camera.height);
        pixels.par_chunks_mut(self.camera.width).enumerate().try_for_each(|(row, pixels)| {
            let mut values = vec![0.0; self.samples];
            for (column, out) in pixels.iter_mut().enumerate() {
                let inside = sampler.row(column, row, &mut values);
                if !inside.is_empty() {
                    *out = pixel([column, row], inside.start, &values[inside]);
                }
            }
            cx.tick()
        })?;
        Ok(pixels)
    }
}
