//! A 2D image in pixels, whose border values go on for ever.

use super::sampling::cell::lerp;
use crate::{Context, Grid, Kind, Result, Scalar, Vec3, Volume, with_voxels};

#[derive(Clone)]
pub struct Plane {
    pub width: usize,
    pub height: usize,
    pub values: Vec<f32>,
}

impl Plane {
    pub fn from_fn([width, height]: [usize; 2], value: impl Fn(usize, usize) -> f32) -> Self {
        let mut values = Vec::with_capacity(width * height);
        (0..height).for_each(|y| values.extend((0..width).map(|x| value(x, y))));
        Self { width, height, values }
    }

    /// Values that are not finite count as 0.
    pub fn of_frame(frames: &Volume, frame: usize) -> Self {
        let [width, height, _] = frames.grid().size();
        let finite = |value: f32| if value.is_finite() { value } else { 0.0 };
        let values = with_voxels!(frames.voxels(), data => {
            data[frame * width * height..][..width * height].iter().map(|value| finite(value.to_f32())).collect()
        });
        Self { width, height, values }
    }

    pub fn size(&self) -> [usize; 2] {
        [self.width, self.height]
    }

    #[inline(always)]
    pub fn get(&self, x: usize, y: usize) -> f32 {
        self.values[y * self.width + x]
    }

    /// The border's value outside.
    #[inline]
    pub fn clamped(&self, x: isize, y: isize) -> f32 {
        let within = |place: isize, side: usize| place.clamp(0, side as isize - 1) as usize;
        self.get(within(x, self.width), within(y, self.height))
    }

    pub fn row(&self, y: usize) -> &[f32] {
        &self.values[y * self.width..][..self.width]
    }

    /// Bilinear. Both sides must be 2 or more.
    #[inline(always)]
    pub fn at(&self, x: f32, y: f32) -> f32 {
        let split = |place: f32, len: usize| {
            let low = (place as i32).max(0).min(len as i32 - 2);
            (low as usize, (place - low as f32).clamp(0.0, 1.0))
        };
        let ((x, u), (y, v)) = (split(x, self.width), split(y, self.height));
        let cell = &self.values[y * self.width + x..][..self.width + 2];
        lerp(lerp(cell[0], cell[1], u), lerp(cell[self.width], cell[self.width + 1], u), v)
    }

    #[inline]
    pub fn slope(&self, x: f32, y: f32) -> [f32; 2] {
        [
            (self.at(x + 1.0, y) - self.at(x - 1.0, y)) / 2.0,
            (self.at(x, y + 1.0) - self.at(x, y - 1.0)) / 2.0,
        ]
    }

    pub fn volume(&self) -> Volume {
        let grid = Grid::axis_aligned([self.width, self.height, 1], [1.0; 3], [0.0; 3]);
        grid.and_then(|grid| Volume::new(grid, self.values.clone(), Kind::Intensity))
            .expect("a plane has pixels")
    }

    /// With deviations in pixels, across and down. What is not finite becomes 0.
    pub fn blurred(&self, sigmas: [f64; 2]) -> Self {
        Self::of_frame(&self.blurred_volume(sigmas).expect("the blur is small"), 0)
    }

    /// For deviations that a user gave, and values that may be NaN.
    pub fn try_blurred(&self, sigmas: [f64; 2]) -> Result<Self> {
        let values = self.blurred_volume(sigmas)?.data().expect("floats stay floats").into();
        Ok(Self { values, ..*self })
    }

    fn blurred_volume(&self, [across, down]: [f64; 2]) -> Result<Volume> {
        super::gaussian::volume(&self.volume(), Vec3::new(across, down, 0.0), &Context::default())
    }

    /// Pixel `n` of the result lies at `n × step`.
    pub fn coarser(&self, step: f64) -> Self {
        let (blurred, size) = (
            self.blurred([step / 2.0; 2]),
            self.size().map(|side| ((side as f64 / step).ceil() as usize).max(2)),
        );
        Self::from_fn(size, |x, y| blurred.at(x as f32 * step as f32, y as f32 * step as f32))
    }

    pub fn mean(&self) -> f64 {
        self.values.iter().map(|&value| f64::from(value)).sum::<f64>() / self.values.len() as f64
    }
}
