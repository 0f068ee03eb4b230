//! The beams that a picture is formed along, and how sharp they are at each depth.

use crate::aperture::Aperture;
use voxbake_core::Vec3;

/// In soft tissue, in mm per µs, and so the wavelength in mm at 1 MHz.
const SOUND_SPEED: f64 = 1.54;
/// A Gaussian's full width at half its height, in deviations.
const FULL_WIDTH: f64 = 2.355;
/// In wavelengths: the side of the cube that holds one scatterer, the pulse's length, the beam's
/// thickness at the focus, and the widest part of the face that forms one beam.
const GRAIN: f64 = 1.7;
const PULSE: f64 = 1.5;
const THICKNESS: f64 = 6.0;
const ACTIVE_FACE: f64 = 64.0;
/// The face that is used shrinks towards the probe, to keep at least this ratio of depth to width.
const LEAST_F_NUMBER: f64 = 2.0;
/// Far from the focus only the receiving side is focused, and the beam is this much wider.
const UNFOCUSED: f64 = 1.5;
/// How far the focal zone reaches each way, as a share of its depth.
const FOCAL_ZONE: f64 = 0.45;
/// Samples lie this many grains apart, at most.
const STEP: f64 = 0.5;

pub(crate) struct Beams {
    /// Each beam's start and direction on the probe's plane, in mm. The count is even.
    pub rays: Vec<[[f32; 2]; 2]>,
    pub samples: usize,
    /// In mm: between samples, and the side of a scatterer's cube.
    pub step: f64,
    pub grain: f64,
    wavelength: f64,
    focus: f64,
    width: f64,
    /// Of a fan's face.
    radius: Option<f64>,
    /// Between beams: in mm, or for a fan in radians.
    pitch: f64,
}

/// The deviations of the point spread's amplitude, in mm.
pub(crate) struct Spread {
    pub along: f64,
    pub across: f64,
    pub through: f64,
}

impl Beams {
    pub fn new(aperture: &Aperture, megahertz: f64, focus: f64) -> Self {
        // What is finer than a pixel cannot show, and would only take time.
        let wavelength = (SOUND_SPEED / megahertz).max(aperture.pixel);
        let (grain, radius) = (GRAIN * wavelength, aperture.radius);
        let step = STEP * grain.min(6.0 * aperture.pixel);
        let span = radius.map_or(aperture.width, |_| aperture.angle.to_radians());
        let widest = radius.map_or(span, |radius| span * (radius + aperture.depth));
        // Beams are much wider than pulses are long, so they may lie further apart.
        let gaps = 2 * (widest / (1.5 * step) / 2.0).ceil().max(1.0) as usize + 1;
        let pitch = span / gaps as f64;
        let ray = |beam: usize| {
            let place = (beam as f64 - gaps as f64 / 2.0) * pitch;
            let (sin, cos) = libm::sincos(place);
            let ray = radius.map_or([[place, 0.0], [0.0, 1.0]], |radius| {
                [[radius * sin, radius * (cos - 1.0)], [sin, cos]]
            });
            ray.map(|vector| vector.map(|x| x as f32))
        };
        let samples = (aperture.depth / step) as usize + 2;
        Self {
            rays: (0..=gaps).map(ray).collect(),
            samples,
            step,
            grain,
            wavelength,
            focus,
            width: aperture.width,
            radius,
            pitch,
        }
    }

    #[inline(always)]
    pub fn point(&self, beam: usize, sample: usize) -> [f32; 2] {
        let ([start, way], depth) = (self.rays[beam], sample as f32 * self.step as f32);
        [start[0] + way[0] * depth, start[1] + way[1] * depth]
    }

    /// The mm between beams at a sample.
    pub fn gap(&self, sample: usize) -> f64 {
        self.radius.map_or(self.pitch, |radius| self.pitch * (radius + sample as f64 * self.step))
    }

    pub fn spread(&self, sample: usize) -> Spread {
        let depth = sample as f64 * self.step;
        let face = (ACTIVE_FACE * self.wavelength).min(self.width).max(8.0 * self.wavelength);
        let off_focus = (depth - self.focus) / (FOCAL_ZONE * self.focus);
        let widening = UNFOCUSED - (UNFOCUSED - 1.0) / (1.0 + off_focus * off_focus);
        let [along, across, through] =
            [PULSE, (depth / face).max(LEAST_F_NUMBER) * widening, THICKNESS * widening];
        let deviation = |wavelengths: f64| wavelengths * self.wavelength / FULL_WIDTH;
        Spread { along: deviation(along), across: deviation(across), through: deviation(through) }
    }

    /// The beam and the sample at a point of the probe's plane.
    pub fn locate(&self, point: Vec3) -> [f64; 2] {
        let (place, depth) = self.radius.map_or((point.x, point.y), |radius| {
            (
                libm::atan2(point.x, point.y + radius),
                libm::hypot(point.x, point.y + radius) - radius,
            )
        });
        [place / self.pitch + (self.rays.len() - 1) as f64 / 2.0, depth / self.step]
    }
}
